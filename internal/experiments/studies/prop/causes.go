package prop

// What is known of why claims fail. docs/schemes/prop.md has the evidence.
const (
	causePopularity = "No policy can lead by that much at these sizes: under WEB's Zipf law a proxy of 10% that knew every popularity would hit about 28%, " +
		"and LRU hits 10% or more. The paper does not give the sizes at which its leads occur."
	causeUtility = "The size of the gain rests on how often peers are offline and on the caches' sizes, and the paper's text gives neither. " +
		"On PART, LRU already keeps the openings, which every viewing reads, so few starts are left to gain."
	causeReplicas = "Eq. 12 gives no utility to the most popular segments, whatever the factor, so peers evict them first, where the optimum wants the most replicas. " +
		"The paper sees the same dip under log, and leaves those segments to the proxy."
	causeRanking  = "Log, sqrt and linear come within about a point of each other, as log and sqrt do in the paper, and a few seeds cannot order them."
	causeSimple   = "With one copy of each segment the peers miss whenever its holder is offline, so this lead follows q, which the paper does not give."
	causeOverhead = "Each hop is a call over TCP: three frames with 66 bytes of headers each, around a message of some 20 bytes. Without those the claim is met."
	causeLocality = "The figure is of the paper's REAL log, whose accesses are so concentrated that a proxy of 1% serves much of them. This workload only stands in for it."
)
