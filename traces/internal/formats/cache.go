package formats

import (
	"bytes"

	"testbed/traces/internal/record"
)

// cacheWords are what servers call a hit or a miss, in lower case.
var cacheWords = map[string]record.CacheStatus{
	"hit": record.CacheHit, "stale": record.CacheHit, "updating": record.CacheHit, "revalidated": record.CacheHit,
	"refreshhit": record.CacheHit, "unmodified": record.CacheHit, "true": record.CacheHit, "1": record.CacheHit,

	"miss": record.CacheMiss, "expired": record.CacheMiss, "bypass": record.CacheMiss, "pass": record.CacheMiss,
	"dynamic": record.CacheMiss, "ignored": record.CacheMiss, "hitpass": record.CacheMiss, "modified": record.CacheMiss,
	"nocache": record.CacheMiss, "nostore": record.CacheMiss, "uncacheable": record.CacheMiss,
	"refreshmiss": record.CacheMiss, "false": record.CacheMiss, "0": record.CacheMiss,
	// Part of the body came from elsewhere, or all of it from a tier further back.
	"partial": record.CacheMiss, "remote": record.CacheMiss, "originshieldhit": record.CacheMiss,
}

// cacheStatus goes by the first word that it knows, as in TCP_MEM_HIT or HIT-STALE.
// Of a list such as "MISS, HIT" it reads the last, which is the cache nearest the viewer.
func cacheStatus(text []byte) record.CacheStatus {
	if len(text) == 0 {
		return record.CacheUnknown
	}
	text = text[bytes.LastIndexByte(text, ',')+1:]
	var buffer [24]byte
	word := buffer[:0]
	for i, c := range text {
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		inWord := c >= 'a' && c <= 'z' || c >= '0' && c <= '9'
		if inWord && len(word) < len(buffer) {
			word = append(word, c)
		}
		if inWord && i+1 < len(text) {
			continue
		}
		if status, known := cacheWords[string(word)]; known {
			return status
		}
		word = word[:0]
	}
	return record.CacheUnknown
}
