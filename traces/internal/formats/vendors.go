package formats

import "testbed/traces/internal/record"

// dialects lists all that can be read. The first server to match wrote the log.
func dialects() []dialect {
	return []dialect{
		{name: "ncsa", aliases: "common combined nginx apache icecast", syntax: newNCSA, byShape: true},
		{name: "w3c", syntax: newW3C},
		{name: "squid", syntax: newSquid, byShape: true},
		{name: "json", syntax: newJSON, byShape: true},
		{name: "csv", aliases: "tsv native", syntax: newTable},
		{name: "time-id-size", syntax: newTriples},
		{name: oracleGeneral},

		// Streaming servers.
		{
			name: "wowza", syntax: newW3C, allOf: "xevent", anyOf: "xseverity xstreamid", software: []string{"wowza"},
			order: wowzaOrder, separator: '\t', mode: streamEvents, traits: record.Streamed | record.KeepsCounting,
		},
		{name: "fms", syntax: newW3C, allOf: "xevent", mode: streamEvents, traits: record.Streamed},
		{name: "wms", syntax: newW3C, allOf: "cstarttime xduration", mode: playReports, traits: record.Streamed},

		// CDNs.
		{
			name: "cloudfront", syntax: newW3C, allOf: "xedgelocation", order: cloudFrontOrder, separator: '\t',
			marks: atEnd, columns: map[field]string{fTook: "time-taken:s"},
		},
		{
			name: "cloudfront-realtime", order: realTimeOrder, separator: '\t', marks: atEnd, unixTimes: true,
			columns: map[field]string{fTook: "time-taken:s"},
		},
		{name: "akamai", syntax: newW3C, allOf: "csip csuri"},
		{
			name: "akamai-ds2", syntax: newJSON, anyOf: "reqtimesec", order: dataStreamOrder, separator: ' ',
			unixTimes: true, rootless: true,
			columns: map[field]string{
				fTime: "reqTimeSec:start", fTook: "downloadTime:ms transferTimeMSec:ms", fMethod: "reqMethod",
				fHost: "reqHost", fObject: "reqPath", fQuery: "queryStr", fType: "rspContentType",
				fBytes: "bytes totalBytes:headers", fContentLength: "rspContentLen",
			},
		},
		{
			name: "edgecast", syntax: newW3C, anyOf: "rsduration xeccustom1", unixTimes: true,
			columns: map[field]string{fTook: "time-taken:ms:end"},
		},
		{
			name: "cloudflare", syntax: newJSON, anyOf: "edgestarttimestamp edgeendtimestamp edgeresponsestatus",
			unixTimes: true,
			columns: map[field]string{
				fTime: "EdgeStartTimestamp:start", fEnd: "EdgeEndTimestamp", fAgent: "ClientRequestUserAgent",
				fMethod: "ClientRequestMethod", fHost: "ClientRequestHost",
				fObject: "ClientRequestURI ClientRequestPath",
				fStatus: "EdgeResponseStatus", fType: "EdgeResponseContentType", fCache: "CacheCacheStatus",
				fBytes: "EdgeResponseBodyBytes EdgeResponseBytes:headers", fSubrequest: "WorkerSubrequest",
			},
		},
		{
			name: "fastly", syntax: newJSON, marks: atStart,
			anyOf: "fastlyserver fastlyisedge fastlyinfo fastlyinfostate responsestate",
			columns: map[field]string{
				fTime: "time_start timestamp", fEnd: "time_end", fTook: "time_elapsed:us", fAtEdge: "fastly_is_edge",
				fBytes: "response_body_size resp_body_size resp_body_bytes",
				fCache: "response_state fastly_info_state fastly_info",
			},
		},
		{
			name: "google-cdn", syntax: newJSON, anyOf: "httprequestrequesturl", marks: atStart,
			cache: record.CacheMiss,
			columns: map[field]string{
				fTook: "httpRequest.latency:s", fClient: "httpRequest.remoteIp", fAgent: "httpRequest.userAgent",
				fMethod: "httpRequest.requestMethod", fObject: "httpRequest.requestUrl", fStatus: "httpRequest.status",
				fBytes: "httpRequest.responseSize:headers", fCache: "httpRequest.cacheHit jsonPayload.cacheStatus",
				fRange: "jsonPayload.rangeHeader", fSubrequest: "jsonPayload.parentInsertId",
			},
		},
		{
			// Log Analytics drops "properties", and adds a letter for the type.
			name: "azure-front-door", syntax: newJSON, marks: atEnd,
			anyOf: "propertiesrequesturi requesturis trackingreference",
			columns: map[field]string{
				fTime:   "time TimeGenerated TimeGenerated[UTC]",
				fTook:   "properties.timeTaken:s timeTaken:s timeTaken_s:s timeTaken_d:s",
				fClient: "properties.clientIp clientIp_s", fAgent: "properties.userAgent userAgent_s",
				fMethod: "properties.httpMethod httpMethod_s", fObject: "properties.requestUri requestUri_s",
				fStatus: "properties.httpStatusCode httpStatusCode_s httpStatusCode_d",
				fBytes:  "properties.responseBytes:headers responseBytes:headers responseBytes_s:headers",
				fCache:  "properties.cacheStatus cacheStatus_s",
				fAtEdge: "properties.isReceivedFromClient isReceivedFromClient isReceivedFromClient_b",
			},
		},
		{
			name: "bunny", order: bunnyOrder, separator: '|', anyOf: "pullzoneid", marks: atEnd, unixTimes: true,
			columns: map[field]string{fBytes: "body-bytes-sent bytes-sent:headers"},
		},

		// Stores and load balancers.
		{
			name: "s3", marks: atStart,
			templates: []string{
				`$_ $host [$time] $client $_ $_ $operation $_ "$request" $status $_ $bytes $object_size $duration $_ ` +
					`"$_" "$agent"`,
				`$_ $host [$time] $client $_ $_ $operation $_ - $status $_`,
			},
			columns: map[field]string{fTook: "duration:ms", fOperation: "operation"},
		},
		{
			name: "alb",
			templates: []string{
				albLine + ` $_ $_ $_ "$_" "$_" "$_" $_ $request_creation_time "`,
				albLine,
			},
			columns: map[field]string{
				fTime: "request_creation_time:start", fEnd: "time", fClient: "client:port",
				fBytes: "sent_bytes:headers",
			},
		},
		{
			name: "elb", marks: atStart,
			templates: []string{`$time $_ $client $_ $_ $_ $_ $status $_ $_ $sent_bytes "$request" "$agent"`},
			columns:   map[field]string{fClient: "client:port"},
		},

		// Proxies and web servers.
		{
			name: "haproxy", marks: atStart,
			templates: []string{`$client [$time] $_ $_/$_ $_/$_/$_/$_/$Ta $status $bytes_read $captures "$request"`},
			columns: map[field]string{
				fTook: "Ta:ms", fClient: "client:port", fBytes: "bytes_read:headers", fCaptures: "captures",
			},
		},
		{
			name: "envoy", syntax: newJSON, marks: atStart, allOf: "responsecode",
			anyOf: "downstreamremoteaddress responseflags upstreamhost upstreamcluster bytesreceived authority",
			templates: []string{
				envoyHead + `$_ $_ "$_" ` + envoyTail + istioTail,
				envoyHead + `"$_" "$_" ` + envoyTail + istioTail,
				envoyHead + envoyTail,
			},
			columns: map[field]string{
				fTime: "start_time", fTook: "duration:ms", fHost: "authority", fBytes: "bytes_sent",
				fClient: "downstream_remote_address downstream_remote_address_without_port",
				fObject: "path x-envoy-origin-path x-envoy-original-path",
			},
		},
		{
			name: "nginx-proxy-manager", marks: atEnd,
			templates: []string{
				`[$time_local] $upstream_cache_status $_ ` + proxyManagerLine + ` [Sent-to $_] "$http_user_agent"`,
				`[$time_local] ` + proxyManagerLine + ` "$http_user_agent"`,
			},
		},
		{
			name: "iis", syntax: newW3C, anyOf: "scsubstatus scwin32status",
			software: []string{"internet information", "microsoft http"},
			columns:  map[field]string{fTook: "time-taken:ms:end"},
		},
		{
			name: "traefik", syntax: newJSON, anyOf: "downstreamstatus startutc",
			columns: map[field]string{fTook: "Duration:ns:end"},
		},
		{
			name: "caddy", syntax: newJSON, anyOf: "requestproto requestremoteip requestclientip requestremoteaddr",
			marks: atEnd, unixTimes: true, messageKey: "err_id",
			columns: map[field]string{fTook: "duration:s latency:s"},
		},

		// A browser's record. Chrome gives no bodySize for HTTP/2, and may give no content size for media.
		{
			name: "har", syntax: newJSON, anyOf: "starteddatetime",
			columns: map[field]string{
				fTime: "startedDateTime:start", fTook: "time:ms", fType: "response.content.mimeType",
				fBytes: "response.bodySize:-1 response.content.size:0 response._transferSize:headers:-1",
			},
		},
	}
}

const (
	albLine = `$_ $time app/$_ $client $_ $_ $_ $_ $status $_ $_ $sent_bytes "$request" "$agent"`

	envoyHead = `[$start_time] "$request" $response_code $_ `
	envoyTail = `$_ $bytes_sent $duration $_ "$x_forwarded_for" "$user_agent" "$_" "$authority" "$_"`
	istioTail = ` $_ $_ $_ $downstream_remote_address $_`

	proxyManagerLine = `$status - $request_method $_ $host "$request_uri" [Client $remote_addr] ` +
		`[Length $body_bytes_sent] [Gzip $_]`

	wowzaOrder = "date:date time:clock tz:word x-event:event x-category:word x-severity:severity x-status:status " +
		"x-ctx x-comment x-vhost x-app x-appinst x-duration:number s-ip s-port:number s-uri c-ip:address c-proto " +
		"c-referrer c-user-agent c-client-id cs-bytes:number sc-bytes:number x-stream-id:number x-spos:number " +
		"cs-stream-bytes:number sc-stream-bytes:number x-sname x-sname-query x-file-name x-file-ext " +
		"x-file-size:number x-file-length:number x-suri x-suri-stem x-suri-query cs-uri-stem cs-uri-query"

	cloudFrontOrder = "date:date time:clock x-edge-location:pop sc-bytes:count c-ip:address cs-method:method " +
		"cs(Host):host cs-uri-stem:path sc-status:status cs(Referer):url cs(User-Agent):agent cs-uri-query:query " +
		"cs(Cookie) x-edge-result-type:result x-edge-request-id x-host-header:host cs-protocol:scheme cs-bytes:count " +
		"time-taken:number x-forwarded-for ssl-protocol:tls ssl-cipher x-edge-response-result-type:result " +
		"cs-protocol-version fle-status fle-encrypted-fields c-port:port time-to-first-byte:number " +
		"x-edge-detailed-result-type sc-content-type:type sc-content-len:count sc-range-start:count sc-range-end:count"

	realTimeOrder = "timestamp:epoch c-ip:address s-ip:address time-to-first-byte:number sc-status:status " +
		"sc-bytes:count cs-method:method cs-protocol:scheme cs-host:host cs-uri-stem:path cs-bytes:count " +
		"x-edge-location:pop x-edge-request-id x-host-header:host time-taken:number cs-protocol-version:version " +
		"c-ip-version cs-user-agent:agent cs-referer:url cs-cookie cs-uri-query:query " +
		"x-edge-response-result-type:result x-forwarded-for:address ssl-protocol:tls ssl-cipher " +
		"x-edge-result-type:result fle-encrypted-fields fle-status sc-content-type:type sc-content-len:count " +
		"sc-range-start:count sc-range-end:count c-port:port x-edge-detailed-result-type:word c-country:country " +
		"cs-accept-encoding cs-accept cache-behavior-path-pattern cs-headers cs-header-names cs-headers-count:count " +
		"primary-distribution-id primary-distribution-dns-name:host origin-fbl:number origin-lbl:number asn:count " +
		"cmcd-encoded-bitrate:count cmcd-buffer-length:count cmcd-buffer-starvation cmcd-content-id " +
		"cmcd-object-duration:count cmcd-deadline:count cmcd-measured-throughput:count cmcd-next-object-request " +
		"cmcd-next-range-request:range cmcd-object-type:token cmcd-playback-rate:number " +
		"cmcd-requested-maximum-throughput:count cmcd-streaming-format:token cmcd-session-id:uuid " +
		"cmcd-stream-type:token cmcd-startup cmcd-top-bitrate:count cmcd-version:flag r-host:host sr-reason " +
		"x-edge-mqcs:count distribution-tenant-id connection-id"

	// Some streams have five more numbers after the time.
	dataStreamOrder = "version:flag streamId:count cp:count reqId reqTimeSec:epoch _:count _:count _:count _:count " +
		"_:count bytes:count cliIP:address statusCode:status proto:scheme reqHost:host reqMethod:method reqPath:file " +
		"reqPort:short rspContentLen:count rspContentType:type UA:agent tlsOverheadTimeMSec:count tlsVersion:tls " +
		"objSize:count uncompressedSize:count overheadBytes:short totalBytes:count queryStr:query breadcrumbs " +
		"accLang cookie range:range referer:url xForwardedFor:address maxAgeSec:count reqEndTimeMSec:count errorCode " +
		"turnAroundTimeMSec:count transferTimeMSec:count dnsLookupTimeMSec:count lastByte:flag edgeIP:address " +
		"country:country state city serverCountry:country billingRegion:count cacheStatus:flag securityRules " +
		"ewUsageInfo ewExecutionInfo customField cmcd:cmcd"

	bunnyOrder = "cache-status:result status-code:status timestamp:epoch bytes-sent:count pull-zone-id:count " +
		"remote-ip:address referer url:url edge-location user-agent request-id country-code body-bytes-sent:count " +
		"range-header:range authorization"
)
