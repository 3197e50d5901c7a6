// Package lazy puts off work that would otherwise be done as the program starts. Each node
// of a live run is this same program, and would pay for what only the controller uses.
package lazy

import (
	"regexp"
	"sync"
)

// Regexp compiles an expression when it is first asked for.
func Regexp(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
