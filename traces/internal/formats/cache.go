package formats

import (
	"bytes"
	"cmp"

	"testbed/traces/internal/record"
)

// cacheWords are what servers call a hit or a miss, in lower case.
var cacheWords = map[string]record.CacheStatus{
	"hit": record.CacheHit, "stale": record.CacheHit, "updating": record.CacheHit, "revalidated": record.CacheHit,
	"refreshhit": record.CacheHit, "originshieldhit": record.CacheHit, "unmodified": record.CacheHit,
	"old": record.CacheHit, "true": record.CacheHit, "yes": record.CacheHit,

	"miss": record.CacheMiss, "expired": record.CacheMiss, "bypass": record.CacheMiss, "pass": record.CacheMiss,
	"dynamic": record.CacheMiss, "ignored": record.CacheMiss, "hitpass": record.CacheMiss, "modified": record.CacheMiss,
	"nocache": record.CacheMiss, "nostore": record.CacheMiss, "uncacheable": record.CacheMiss,
	"partial": record.CacheMiss, "fwd": record.CacheMiss, "false": record.CacheMiss, "no": record.CacheMiss,
}

// cache reads the line's cache status, which Squid and Edgecast put before the HTTP one.
func (in *interpreter) cache() record.CacheStatus {
	text := in.text(fCache)
	if status := in.cells[fStatus]; len(text) == 0 && len(status) > len("200") {
		text = status[:max(bytes.IndexByte(status, '/'), 0)]
	}
	if len(text) == 0 {
		return in.vendor.cache
	}
	return cmp.Or(cacheStatus(text), in.vendor.cache)
}

// cacheStatus goes by the last word that it knows, as in TCP_EXPIRED_HIT or HIT-STALE, but a partial hit is a miss.
// Of a list such as "MISS, HIT" it reads the last, which is the cache nearest the viewer.
func cacheStatus(text []byte) (status record.CacheStatus) {
	text, _, _ = bytes.Cut(text[bytes.LastIndexByte(text, ',')+1:], []byte(" from "))
	switch string(text) {
	case "1":
		return record.CacheHit
	case "0":
		return record.CacheMiss
	}
	var buffer [24]byte
	word := buffer[:0]
	for i, c := range text {
		c |= 'a' - 'A'
		isLetter := c >= 'a' && c <= 'z'
		if isLetter && len(word) < len(buffer) {
			word = append(word, c)
		}
		if isLetter && i+1 < len(text) {
			continue
		}
		status = cmp.Or(cacheWords[string(word)], status)
		if string(word) == "partial" || string(word) == "fwd" {
			break
		}
		word = word[:0]
	}
	return status
}

func isNginxCacheStatus(text []byte) bool {
	switch string(text) {
	case "HIT", "MISS", "BYPASS", "EXPIRED", "STALE", "UPDATING", "REVALIDATED":
		return true
	}
	return false
}
