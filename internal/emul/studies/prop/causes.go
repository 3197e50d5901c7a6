package prop

// What is known of why claims fail.
const (
	causeUtility    = ""
	causePopularity = ""
	causeReplicas   = ""
	causeRanking    = ""
	causeSimple     = ""
	causeOverhead   = ""
	causeLocality   = ""
)
