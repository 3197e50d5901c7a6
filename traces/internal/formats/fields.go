package formats

// A field is a meaning that a column can have, in any format.
type field uint8

const (
	noField field = iota
	fTime
	fDate
	fZone
	fTimeZero
	// fEnd is when a response ended, in a log whose fTime is when it began.
	fEnd
	fTook
	fClient
	fForwarded
	fAgent
	fRequest
	fMethod
	fHost
	fObject
	fQuery
	fStatus
	fType
	fBytes
	// fSize is the object's size, or in a log of requests that has no fBytes, what was sent.
	fSize
	fFileSize
	fContentLength
	fOffset
	fRangeEnd
	fRange
	fContentRange
	fBitrate
	fLength
	fPosition
	fWatched
	fViewing
	fEvent
	fConnection
	fStreamID
	fApplication
	fProtocol
	fCache
	// fAtEdge is false, and fSubrequest is set, where a CDN logs a request that it made itself.
	fAtEdge
	fSubrequest
	// fOperation is S3's name for a request.
	fOperation
	// fCaptures holds headers without their names, as HAProxy logs them.
	fCaptures
	// fCMCD holds all four of the headers that follow it.
	fCMCD
	fCMCDRequest
	fCMCDObject
	fCMCDSession
	fCMCDStatus
	// These are single keys, in the order of cmcdKeys.
	fCMCDBitrate
	fCMCDContent
	fCMCDDuration
	fCMCDObjectType
	fCMCDFormat
	fCMCDSessionID
	fCMCDStreamType
	fCMCDTopBitrate
	// The rest put a row's object in a title.
	fTitle
	fRendition
	fTrack
	fSegment
	fSegmentDuration
	fRenditionBitrate
	fLiveSince
	fieldCount
)

type scale struct {
	suffix string
	factor int64
}

var (
	timeScales = []scale{
		{"ms", 1e6}, {"msec", 1e6}, {"millis", 1e6}, {"milliseconds", 1e6},
		{"us", 1e3}, {"µs", 1e3}, {"usec", 1e3}, {"microseconds", 1e3},
		{"ns", 1}, {"nanoseconds", 1}, {"s", 1e9}, {"sec", 1e9}, {"secs", 1e9}, {"seconds", 1e9},
		{"min", 60e9}, {"minutes", 60e9}, {"hours", 3600e9}, {"utc", 0},
	}
	sizeScales = []scale{
		{"b", 1}, {"bytes", 1}, {"inbytes", 1}, {"kb", 1e3}, {"mb", 1e6}, {"gb", 1e9},
		{"kib", 1 << 10}, {"mib", 1 << 20}, {"gib", 1 << 30},
	}
	rateScales = []scale{
		{"bps", 1}, {"bits", 1}, {"kbps", 1e3}, {"kbit", 1e3}, {"kbits", 1e3},
		{"mbps", 1e6}, {"mbit", 1e6}, {"mbits", 1e6},
	}
)

// requestHeader spells a header as nginx, W3C, Caddy, HAR and Traefik log it.
func requestHeader(name string) string {
	return "http" + name + " " + name + " cs" + name + " requestheaders" + name + " request" + name
}

// vocabulary gives each field its name in --column, the columns that mean it in any log (the best
// first, as parseColumns reads them), and the units that their names may end in.
var vocabulary = [fieldCount]struct {
	name, columns string
	scales        []scale
}{
	fTime: {"time", "startutc:start startlocal:start msec time timestamp ts timeiso8601 timelocal datetime " +
		"unixtime epoch starttime:start startedat:start start:start eventtime arrivaltime:start arrival:start " +
		"requestedat:start t", timeScales},
	fDate:     {"date", "date", nil},
	fZone:     {"", "tz timezone", nil},
	fTimeZero: {"", "timezero", nil},
	// The W3C draft and nginx both stamp a request's end.
	fTook: {"duration", "requesttime:end timetaken:end xduration:s duration elapsed responsetime latency", timeScales},
	fClient: {"client", "client requestclientip requestremoteip requestremoteaddr clienthost clientip clientaddr " +
		"cip csip remoteaddr remoteip remotehost clientid ip ipaddress device deviceid user userid viewer viewerid " +
		"node clientaddress clientipaddress remoteaddress cliip srcip sourceip viewerip userip ipaddr uid " +
		"subscriber subscriberid visitor visitorid username", nil},
	fForwarded: {"", requestHeader("xforwardedfor"), nil},
	fAgent:     {"agent", "cplayerid " + requestHeader("useragent") + " cuseragent agent ua", nil},
	fRequest:   {"request", "request requestline", nil},
	fMethod:    {"method", "method requestmethod csmethod httpmethod httprequestmethod", nil},
	fHost:      {"host", "requesthost cshost httphost host servername vhost", nil},
	fObject: {"object", "object objectid objid obj xsname requesturi requestpath csuristem csuri csurl uri url " +
		"requesturl path videoid video file filename fileid contentid content asset assetid item itemid movie " +
		"movieid clip videotitle videoname title key name id urlpath cachekey", nil},
	fQuery: {"query", "csuriquery args querystring query", nil},
	fStatus: {"status", "status statuscode scstatus cstatus xstatus downstreamstatus httpstatus responsestatus " +
		"responsecode httpstatuscode httpcode responsestatuscode httpresponsestatuscode respstatus returncode", nil},
	fType: {"type", "senthttpcontenttype sccontenttype respheaderscontenttype downstreamcontenttype contenttype " +
		"mimetype rscontenttype responsecontenttype", nil},
	fBytes: {"bytes", "bytes scstreambytes bodybytessent downstreamcontentsize responsebodysize responsebodybytes " +
		"scbytes:headers cbytes bytessent:headers sentbytes byteswatched watchedbytes responsebytes responsesize",
		sizeScales},
	fSize:     {"size", "size", sizeScales},
	fFileSize: {"", "objectsize objsize filesize xfilesize videosize contentsize totalsize", sizeScales},
	fContentLength: {"", "senthttpcontentlength sccontentlen respheaderscontentlength downstreamcontentlength " +
		"responseheaderscontentlength contentlength", nil},
	fOffset:   {"offset", "offset byteoffset scrangestart rangestart", sizeScales},
	fRangeEnd: {"", "scrangeend rangeend", nil},
	fRange:    {"range", "httprange csrange requestheadersrange requestrange range byterange rangeheader", nil},
	fContentRange: {"content_range", "senthttpcontentrange sccontentrange respheaderscontentrange " +
		"downstreamcontentrange responseheaderscontentrange contentrange", nil},
	fBitrate:     {"bitrate", "bitrate videobitrate", rateScales},
	fLength:      {"length", "filelength xfilelength videolength videoduration runtime", timeScales},
	fPosition:    {"position", "xspos:ms cstarttime position startposition", timeScales},
	fWatched:     {"watched", "watchtime watchduration viewtime viewduration playtime", timeScales},
	fViewing:     {"viewing", "viewing viewingid", nil},
	fEvent:       {"", "xevent", nil},
	fConnection:  {"", "cclientid", nil},
	fStreamID:    {"", "xstreamid", nil},
	fApplication: {"", "xapp", nil},
	fProtocol:    {"", "protocol", nil},
	// CloudFront's x-edge-result-type turns to Error if the viewer leaves.
	fCache: {"cache", "upstreamcachestatus xedgeresponseresulttype xedgeresulttype cachestatus cachehit cacheresult " +
		"cache xcache xcachestatus cfcachestatus senthttpxcache scxcache respheadersxcache respheaderscachestatus " +
		"responseheaderscfcachestatus responseheadersxcache responseheaderscachestatus hitmiss", nil},
	fCMCD:           {"cmcd", "cmcd", nil},
	fCMCDRequest:    {"", requestHeader("cmcdrequest"), nil},
	fCMCDObject:     {"", requestHeader("cmcdobject"), nil},
	fCMCDSession:    {"", requestHeader("cmcdsession"), nil},
	fCMCDStatus:     {"", requestHeader("cmcdstatus"), nil},
	fCMCDBitrate:    {"", "cmcdencodedbitrate", nil},
	fCMCDContent:    {"", "cmcdcontentid", nil},
	fCMCDDuration:   {"", "cmcdobjectduration", nil},
	fCMCDObjectType: {"", "cmcdobjecttype", nil},
	fCMCDFormat:     {"", "cmcdstreamingformat", nil},
	fCMCDSessionID:  {"", "cmcdsessionid", nil},
	fCMCDStreamType: {"", "cmcdstreamtype", nil},
	fCMCDTopBitrate: {"", "cmcdtopbitrate", nil},
}
