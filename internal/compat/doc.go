// Package compat tests that this release keeps what earlier ones promised: their names, and the files that they wrote.
// docs/compatibility.md has the rules.
package compat
