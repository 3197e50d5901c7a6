package assemble

import (
	"testbed/traces/internal/record"
	"testbed/units"
)

// verdict is what a server said of its own cache for one request. Most logs have none, so requests do not hold it.
type verdict struct {
	request uint32
	status  record.CacheStatus
}

// CacheTally is traces.CacheTally.
type CacheTally struct {
	Requests, HitRequests int
	Bytes, HitBytes       units.Bytes
}

func (l *Log) tallyVerdicts() {
	t := &l.Logged
	for i := range l.verdicts.Len() {
		v := l.verdicts.At(i)
		r := l.requests.At(v.request)
		if !l.objects.At(r.object).chosen {
			continue
		}
		t.Requests++
		t.Bytes += max(r.bytes, 0)
		if v.status == record.CacheHit {
			t.HitRequests++
			t.HitBytes += max(r.bytes, 0)
		}
	}
}
