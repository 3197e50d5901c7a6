// Package studies links the papers' studies into a program. Each has a folder
// here, registers itself with package study, and is imported by this file.
package studies

import (
	_ "testbed/internal/emul/studies/copacc"     // Registers itself.
	_ "testbed/internal/emul/studies/domical"    // Registers itself.
	_ "testbed/internal/emul/studies/incentives" // Registers itself.
	_ "testbed/internal/emul/studies/loopback"   // Registers itself.
	_ "testbed/internal/emul/studies/prop"       // Registers itself.
)
