// Package studies links the papers' studies into a program. Each has a folder
// here, registers itself with package study, and is imported by this file.
package studies

import (
	_ "testbed/internal/experiments/studies/copacc"     // Registers itself.
	_ "testbed/internal/experiments/studies/domical"    // Registers itself.
	_ "testbed/internal/experiments/studies/incentives" // Registers itself.
	_ "testbed/internal/experiments/studies/loopback"   // Registers itself.
	_ "testbed/internal/experiments/studies/prop"       // Registers itself.
)
