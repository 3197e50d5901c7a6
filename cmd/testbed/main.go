// Command testbed replays media server logs through an emulated network.
package main

import "testbed/cmd/testbed/cli"

func main() { cli.Main() }
