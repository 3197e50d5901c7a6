package survey

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"regexp"
	"testing"
	"testing/synctest"
	"time"

	"testbed/internal/progress"
)

// onDelivery is a listener that is told only that there was a delivery.
type onDelivery func()

func (f onDelivery) Delivered(*Delivery) { f() }
func (onDelivery) Closed(*Connection)    {}

func TestProgressFollowsTheStoredBytesUntilCancelled(t *testing.T) {
	const fetches = 3000
	var traffic tape
	for i := range fetches {
		traffic.dial(fmt.Sprint("10.0.0.1:", 10_000+i), origin).fetch("/a", 1000).hangUp()
	}
	var packed bytes.Buffer
	w, err := gzip.NewWriterLevel(&packed, gzip.HuffmanOnly)
	check(err)
	_, err = w.Write(traffic.pcap(ethernet))
	check(errors.Join(err, w.Close()))

	for _, path := range save(t.TempDir(), traffic.pcap(ethernet), packed.Bytes()) {
		synctest.Test(t, func(t *testing.T) {
			var shown bytes.Buffer
			meter := progress.NewMeter(&shown, false)
			ctx, cancel := context.WithCancel(progress.With(t.Context(), meter))
			defer cancel()
			deliveries := 0
			_, err := Run(ctx, []string{path}, Options{}, onDelivery(func() {
				deliveries++
				if deliveries == fetches/2 {
					time.Sleep(3 * time.Second)
					cancel()
				}
			}))
			meter.Close()
			if !errors.Is(err, context.Canceled) || deliveries != fetches/2 {
				t.Errorf("%d deliveries, and the error %v", deliveries, err)
			}
			if !regexp.MustCompile(`^analysing, [45]\d%`).Match(shown.Bytes()) {
				t.Errorf("half way it shows %q", &shown)
			}
		})
	}
}
