package loopback

import (
	"math"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mathext"
)

// These are the paper's formulas, with the corrections that docs/schemes/loopback.md lists.
// Throughout, x is the mean number of arrivals in the time that a client's buffer holds.

// proxyShare is the share of a video that is in no client's buffer (Eq. 8), and of the clients that begin a loop.
func proxyShare(x float64) float64 { return math.Exp(-x) }

// localShare is the share of a video that the origin need not send, if the proxy has room for alpha of it (Eq. 7).
func localShare(x, alpha float64) float64 {
	if alpha == 0 {
		return 0
	}
	return min(alpha/proxyShare(x), 1)
}

// The loads are for each viewer, in streams. Times the viewers under way, they are the paper's.

// proxyIO is what the proxy sends from its buffer and takes back (Eq. 3 and 6).
func proxyIO(x, alpha float64) float64 { return 2 * proxyShare(x) * localShare(x, alpha) }

// originLoad is what the origin sends.
func originLoad(x, alpha float64) float64 { return proxyShare(x) * (1 - localShare(x, alpha)) }

// proxyIOWithFailures is proxyIO with room for all, if a share of the clients fail and loops split (Eq. 13).
func proxyIOWithFailures(x, failing float64) float64 {
	return 2*proxyShare(x) + failing*(1-2*proxyShare(x))
}

// patchStreams is what the origin sends in all, in streams, to replace the buffers of the clients that fail (Eq. 14).
func patchStreams(x, failing float64) float64 { return failing * (1 - math.Exp(-x)) }

// erlang is the chance that so many gaps between arrivals fit in a time with x arrivals on average.
func erlang(gaps int, x float64) float64 {
	if gaps == 0 {
		return 1
	}
	return mathext.GammaIncReg(float64(gaps), x)
}

// completeRepair is the chance that the client before some failed ones has all that the next needs (Eq. 15, 18).
func completeRepair(x float64, failed int) float64 { return erlang(failed+1, x) }

// partialRepair is the chance that a failed client has a neighbour on each side, and they are too far apart (Eq. 16).
func partialRepair(x float64) float64 { return math.Pow(1-math.Exp(-x), 2) - completeRepair(x, 1) }

// disrupted is the chance that a failure interrupts at least so many clients,
// if y arrive while the origin answers (Eq. 11).
func disrupted(x, y float64, clients int) float64 { return erlang(1, x) * erlang(clients-1, y) }

// disruption is the mean time for which a failure interrupts a client so many places behind,
// as a share of the time that the origin takes to answer. It is the integral of Eq. 12.
func disruption(x, y float64, place int) float64 {
	return integral(func(left float64) float64 { return disrupted(x, y*left, place) })
}

// integral is from 0 to 1, of a smooth function.
func integral(f func(float64) float64) float64 { return quad.Fixed(f, 0, 1, 32, nil, 0) }

// meanGap is the mean time between two clients of a loop, in buffers.
func meanGap(x float64) float64 { return 1/x - 1/math.Expm1(x) }

// savedAsPrinted is the closed form of Eq. 17: the share of the repair load that local repair saves.
func savedAsPrinted(x float64) float64 {
	a, partial := meanGap(x), partialRepair(x)
	return 1 / (1 + (1-2*a)*partial/((1-a)*(completeRepair(x, 1)+partial)))
}

// savedExactly is the ratio of expectations with which Eq. 17 begins: overlap, over overlap and gap.
func savedExactly(x float64) float64 {
	overlap := (1 - meanGap(x)) * math.Pow(erlang(1, x), 2)
	gap := integral(func(g float64) float64 { return g * (1 - g) * x * x * math.Exp(-x*(1+g)) })
	return overlap / (overlap + gap)
}
