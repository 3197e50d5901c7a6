// Package loopmodel is the analytical model of Loopback (Kusmierek, Dong and Du), with the
// corrections that docs/schemes/loopback.md lists. The proxy allocates by it, and the study tests it.
//
// Throughout, x is the mean number of arrivals in the time that a client's buffer holds.
package loopmodel

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// ProxyShare is the share of a video that is in no client's buffer (Eq. 8), and also the share of clients that begin a loop.
func ProxyShare(x float64) float64 { return math.Exp(-x) }

// LocalShare is the share of a video that the origin need not send, if the proxy has room for alpha of it (Eq. 7).
func LocalShare(x, alpha float64) float64 {
	if alpha == 0 {
		return 0
	}
	return min(alpha/ProxyShare(x), 1)
}

// The loads are for each viewer, in streams. Times the viewers under way, they are the paper's.

// ProxyIO is what the proxy sends from its buffer and takes back (Eq. 3 and 6).
func ProxyIO(x, alpha float64) float64 { return 2 * ProxyShare(x) * LocalShare(x, alpha) }

// OriginLoad is what the origin sends.
func OriginLoad(x, alpha float64) float64 { return ProxyShare(x) * (1 - LocalShare(x, alpha)) }

// ProxyIOWithFailures is ProxyIO for a proxy with room for all, if a share of the clients fail and loops split (Eq. 13).
func ProxyIOWithFailures(x, failing float64) float64 {
	return 2*ProxyShare(x) + failing*(1-2*ProxyShare(x))
}

// PatchStreams is what the origin sends in all, in streams, to replace the buffers of the clients that fail (Eq. 14).
func PatchStreams(x, failing float64) float64 { return failing * (1 - math.Exp(-x)) }

// erlang is the chance that so many gaps between arrivals fit in a time with x arrivals on average.
func erlang(gaps int, x float64) float64 {
	if gaps == 0 {
		return 1
	}
	return mathext.GammaIncReg(float64(gaps), x)
}

// CompleteRepair is the chance that the client before a run of failed ones has all that the one after needs (Eq. 15 and 18).
func CompleteRepair(x float64, failed int) float64 { return erlang(failed+1, x) }

// PartialRepair is the chance that a failed client has a neighbour on each side, and that they are too far apart (Eq. 16).
func PartialRepair(x float64) float64 { return math.Pow(1-math.Exp(-x), 2) - CompleteRepair(x, 1) }

// Disrupted is the chance that a failure interrupts at least so many clients, if y arrive while the origin answers (Eq. 11).
func Disrupted(x, y float64, clients int) float64 { return erlang(1, x) * erlang(clients-1, y) }
