// Package builtin holds what help, completions and the manual page need of the
// public packages, so that those need not export it. Each sets its part when it is imported.
package builtin

// Package topo sets these.
var (
	// Topologies names its presets.
	Topologies []string
	// TopologyUsage describes the presets and the kinds of file, with their parameters.
	TopologyUsage func() string
)
