//go:build !linux

package cli

import (
	"github.com/spf13/cobra"

	"testbed/emul"
)

func initLab()                         {}
func newLabCommand() *cobra.Command    { return linuxOnly("lab") }
func newDoctorCommand() *cobra.Command { return linuxOnly("doctor") }

func linuxOnly(name string) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: "Needs Linux", DisableFlagParsing: true,
		RunE: func(*cobra.Command, []string) error { return emul.Elevate() },
	}
}
