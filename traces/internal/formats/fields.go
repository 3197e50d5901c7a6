package formats

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
)

// A field is a meaning that a column can have, in any format.
type field uint8

const (
	noField field = iota
	fTime
	fDate
	fZone
	fTimeZero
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
	// fCMCD holds all four of the headers that follow it.
	fCMCD
	fCMCDRequest
	fCMCDObject
	fCMCDSession
	fCMCDStatus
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
		{"ms", 1e6}, {"msec", 1e6}, {"millis", 1e6}, {"milliseconds", 1e6}, {"us", 1e3}, {"µs", 1e3}, {"usec", 1e3}, {"microseconds", 1e3},
		{"ns", 1}, {"nanoseconds", 1}, {"s", 1e9}, {"sec", 1e9}, {"secs", 1e9}, {"seconds", 1e9},
		{"min", 60e9}, {"minutes", 60e9}, {"hours", 3600e9}, {"utc", 0},
	}
	sizeScales = []scale{
		{"b", 1}, {"bytes", 1}, {"inbytes", 1}, {"kb", 1e3}, {"mb", 1e6}, {"gb", 1e9}, {"kib", 1 << 10}, {"mib", 1 << 20}, {"gib", 1 << 30},
	}
	rateScales = []scale{
		{"bps", 1}, {"bits", 1}, {"kbps", 1e3}, {"kbit", 1e3}, {"kbits", 1e3}, {"mbps", 1e6}, {"mbit", 1e6}, {"mbits", 1e6},
	}
)

// vocabulary gives each field its name in --column, the column names that mean
// it (the best first, folded), and the units that such a name may end in.
var vocabulary = [fieldCount]struct {
	name, columns string
	scales        []scale
}{
	fTime: {"time", "startutc startlocal msec time timestamp ts timeiso8601 timelocal datetime unixtime epoch " +
		"starttime startedat start eventtime arrivaltime arrival requestedat t", timeScales},
	fDate:     {"date", "date", nil},
	fZone:     {"", "tz timezone", nil},
	fTimeZero: {"", "timezero", nil},
	fTook:     {"duration", "requesttime timetaken xduration duration elapsed responsetime latency", timeScales},
	fClient: {"client", "client requestclientip requestremoteip requestremoteaddr clienthost clientip clientaddr cip csip " +
		"remoteaddr remoteip remotehost clientid ip ipaddress device deviceid user userid viewer viewerid node", nil},
	fForwarded: {"", "httpxforwardedfor xforwardedfor csxforwardedfor requestheadersxforwardedfor requestxforwardedfor", nil},
	fAgent:     {"agent", "cplayerid httpuseragent useragent csuseragent cuseragent requestheadersuseragent requestuseragent agent ua", nil},
	fRequest:   {"request", "request requestline", nil},
	fMethod:    {"method", "method requestmethod csmethod httpmethod", nil},
	fHost:      {"host", "requesthost cshost httphost host servername vhost", nil},
	fObject: {"object", "object objectid objid obj xsname requesturi requestpath csuristem csuri csurl uri url requesturl path " +
		"videoid video file filename fileid contentid content asset assetid item itemid movie movieid clip videotitle videoname title key name id", nil},
	fQuery:  {"query", "csuriquery args querystring query", nil},
	fStatus: {"status", "status statuscode scstatus cstatus xstatus downstreamstatus httpstatus responsestatus responsecode", nil},
	fType: {"type", "senthttpcontenttype sccontenttype respheaderscontenttype downstreamcontenttype contenttype mimetype " +
		"rscontenttype", nil},
	fBytes: {"bytes", "bytes scstreambytes bodybytessent downstreamcontentsize scbytes cbytes bytessent sentbytes " +
		"byteswatched watchedbytes responsebytes responsesize", sizeScales},
	fSize:          {"size", "size", sizeScales},
	fFileSize:      {"", "objectsize objsize filesize xfilesize videosize contentsize totalsize", sizeScales},
	fContentLength: {"", "senthttpcontentlength sccontentlen respheaderscontentlength downstreamcontentlength contentlength", nil},
	fOffset:        {"offset", "offset byteoffset scrangestart rangestart", sizeScales},
	fRange:         {"range", "httprange csrange requestheadersrange requestrange range byterange", nil},
	fContentRange:  {"content_range", "senthttpcontentrange sccontentrange respheaderscontentrange downstreamcontentrange contentrange", nil},
	fBitrate:       {"bitrate", "bitrate videobitrate", rateScales},
	fLength:        {"length", "filelength xfilelength videolength videoduration runtime", timeScales},
	fPosition:      {"position", "xspos cstarttime position startposition", timeScales},
	fWatched:       {"watched", "watchtime watchduration viewtime viewduration playtime", timeScales},
	fViewing:       {"viewing", "viewing viewingid", nil},
	fEvent:         {"", "xevent", nil},
	fConnection:    {"", "cclientid", nil},
	fStreamID:      {"", "xstreamid", nil},
	fApplication:   {"", "xapp", nil},
	fProtocol:      {"", "protocol", nil},
	fCache: {"cache", "upstreamcachestatus xedgeresponseresulttype xedgeresulttype cachestatus cache cachehit xcache " +
		"senthttpxcache cacheresult", nil},
	fCMCD:        {"cmcd", "cmcd", nil},
	fCMCDRequest: {"", "httpcmcdrequest cmcdrequest cscmcdrequest requestheaderscmcdrequest requestcmcdrequest", nil},
	fCMCDObject:  {"", "httpcmcdobject cmcdobject cscmcdobject requestheaderscmcdobject requestcmcdobject", nil},
	fCMCDSession: {"", "httpcmcdsession cmcdsession cscmcdsession requestheaderscmcdsession requestcmcdsession", nil},
	fCMCDStatus:  {"", "httpcmcdstatus cmcdstatus cscmcdstatus requestheaderscmcdstatus requestcmcdstatus", nil},
}

// A column is what a name means.
type column struct {
	field field
	// rank picks among columns of one field: the lowest wins.
	rank int
	// unit is in nanoseconds, bytes or bit/s; zero if the name does not say.
	unit int64
	name string
}

const mappedRank = -1

var knownColumns = sync.OnceValue(func() map[string]column {
	known := map[string]column{}
	for f, words := range vocabulary {
		for rank, name := range strings.Fields(words.columns) {
			for _, s := range words.scales {
				if _, taken := known[name+s.suffix]; !taken && len(name) > 2 {
					known[name+s.suffix] = column{field(f), rank, s.factor, name}
				}
			}
			known[name] = column{field(f), rank, 0, name}
		}
	}
	known["xspos"] = column{fPosition, 0, int64(time.Millisecond), "xspos"}
	return known
})

// fold makes "Client IP", "client_ip" and "clientIp" one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// mapping holds the columns that the user named, by field.
type mapping map[field]string

func parseMapping(columns map[string]string) (mapping, error) {
	var known []string
	fields, m := map[string]field{}, mapping{}
	for f, words := range vocabulary {
		if words.name != "" {
			known, fields[fold(words.name)] = append(known, words.name), field(f)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(columns)) {
		found := fields[fold(name)]
		if found == noField {
			return nil, fmt.Errorf("--column: %q is not a field: use one of %s", name, strings.Join(known, ", "))
		}
		for _, taken := range m {
			if fold(taken) == fold(columns[name]) {
				return nil, fmt.Errorf("--column maps %q to two fields", taken)
			}
		}
		m[found] = columns[name]
	}
	return m, nil
}

// lookUp gives the meaning of a column, whose number counts from 1.
func (m mapping) lookUp(name string, number int) column {
	name = fold(name)
	for f, wanted := range m {
		if position, err := strconv.Atoi(wanted); err == nil && position == number && number > 0 || err != nil && name != "" && fold(wanted) == name {
			mapped := column{field: f, rank: mappedRank, name: name}
			if known := knownColumns()[name]; known.field == f {
				mapped.unit = known.unit
			}
			return mapped
		}
	}
	known := knownColumns()[name]
	_, overridden := m[known.field]
	if overridden || known.field == fFileSize && m[fSize] != "" || known.field == fRequest && m[fObject] != "" {
		return column{}
	}
	return known
}

// suffixUnit reads the unit in a mapped name such as payload_kb.
func suffixUnit(f field, name string) int64 {
	words := strings.FieldsFunc(name, func(r rune) bool { return !unicode.IsLetter(r) && r != '/' })
	for _, s := range vocabulary[f].scales {
		if len(words) > 1 && fold(words[len(words)-1]) == s.suffix {
			return s.factor
		}
	}
	return 0
}
