package main

import (
	"testing"

	"testbed/emul/conformance"
)

func TestMain(m *testing.M) { conformance.Main(m) }

func TestConformance(t *testing.T) { conformance.Run(t, "hint", nil) }
