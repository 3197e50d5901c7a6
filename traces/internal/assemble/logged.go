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
	for i := range l.verdicts.length {
		v := l.verdicts.at(i)
		r := l.requests.at(v.request)
		if !l.objects.at(r.object).chosen {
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
