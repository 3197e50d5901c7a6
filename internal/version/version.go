// Package version names this build.
package version

// Version goes into every run's results. A release build sets it with -ldflags -X.
var Version = "0.2.0"
