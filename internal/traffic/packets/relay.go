package packets

import "context"

// A batch is long enough that waking the other core costs little, and short enough to stay in the processor's cache.
const (
	batchPackets = 512
	batchBytes   = 128 << 10
	batches      = 4
)

// relay hands packets to a function, in order, on a goroutine of its own. Reading files so takes one core,
// and following connections another.
type relay struct {
	filling     *batch
	full, empty chan *batch
}

// batch is packets with copies of their payloads.
type batch struct {
	packets  []Packet
	payloads []byte
}

func newBatch() *batch {
	return &batch{packets: make([]Packet, 0, batchPackets), payloads: make([]byte, 0, batchBytes)}
}

func startRelay(ctx context.Context, each func(*Packet)) *relay {
	r := &relay{filling: newBatch(), full: make(chan *batch, batches), empty: make(chan *batch, batches)}
	for range batches - 1 {
		r.empty <- newBatch()
	}
	go func() {
		defer close(r.empty)
		for b := range r.full {
			for i := 0; i < len(b.packets) && ctx.Err() == nil; i++ {
				each(&b.packets[i])
			}
			b.packets, b.payloads = b.packets[:0], b.payloads[:0]
			r.empty <- b
		}
	}()
	return r
}

func (r *relay) add(p *Packet) {
	if b := r.filling; len(b.packets) == batchPackets || len(b.payloads)+len(p.Payload) > batchBytes {
		r.full <- b
		r.filling = <-r.empty
	}
	b := r.filling
	start := len(b.payloads)
	b.payloads = append(b.payloads, p.Payload...)
	b.packets = append(b.packets, *p)
	b.packets[len(b.packets)-1].Payload = b.payloads[start:len(b.payloads):len(b.payloads)]
}

// settle returns once the function has had every packet so far. It is not called again before the next add.
func (r *relay) settle() {
	r.full <- r.filling
	var idle [batches]*batch
	for i := range idle {
		idle[i] = <-r.empty
	}
	r.filling = idle[0]
	for _, b := range idle[1:] {
		r.empty <- b
	}
}

// stop returns once the function has had every packet, and its goroutine has ended.
func (r *relay) stop() {
	r.full <- r.filling
	close(r.full)
	for range r.empty {
		continue
	}
}
