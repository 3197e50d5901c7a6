// Package studies lists the papers' studies, each of which has a folder here.
package studies

import (
	"testbed/internal/experiments/studies/copacc"
	"testbed/internal/experiments/studies/domical"
	"testbed/internal/experiments/studies/incentives"
	"testbed/internal/experiments/studies/loopback"
	"testbed/internal/experiments/studies/prop"
	"testbed/internal/experiments/study"
)

// All is in the order of the names.
var All = []study.Study{copacc.Study, domical.Study, incentives.Study, loopback.Study, prop.Study}
