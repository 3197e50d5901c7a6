package prop

// What is known of why claims fail. docs/schemes/prop.md has the evidence.
const (
	causeConvoy = "With a proxy of 1% the two policies are level. Most of its hits probably come from viewers " +
		"who catch up with one whose misses come slowly, and then share its fetches."
	causePopularity = "The paper does not give the sizes at which its leads occur. On WEB no policy could lead by " +
		"that much at ours: a proxy of 10% that knew every popularity would hit about 28%, and LRU hits 10% or more."
	causeUtility = "The size of the gain rests on how often peers are offline and on the caches' sizes, " +
		"and the paper's text gives neither."
	causeReplicas = "With every segment at one utility, Eq. 12 makes replicas grow as the root of f(p) - f(pmin), " +
		"which is less than the optimum asks for the most popular segments."
	causeSimple = "A holder that goes offline unpublishes its copy, so another peer keeps one. " +
		"Simple thus gains replicas, which one copy in all would not have."
	causeOverhead = "Each hop is a call over TCP: three frames with 66 bytes of headers each, " +
		"around a message of some 20 bytes. Without those the claim is met."
	causeLocality = "The figure is of the paper's REAL log, whose accesses are so concentrated that a proxy of 1% " +
		"serves much of them. This log only stands in for it."
)
