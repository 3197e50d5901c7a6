// Command manual writes the manual page and the shells' completions from the command's own help.
//
//	go run ./scripts/manual DIR VERSION DATE
package main

import (
	"errors"
	"log"
	"os"
	"path/filepath"

	_ "testbed/cmd/testbed/cli" // for the commands
	"testbed/internal/commandtree"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 4 {
		log.Fatal("usage: manual DIR VERSION DATE")
	}
	root := commandtree.New()
	root.InitDefaultCompletionCmd()
	path := func(name string) string { return filepath.Join(os.Args[1], name) }
	if err := errors.Join(
		os.MkdirAll(path("completions"), 0o755),
		os.WriteFile(path("testbed.1"), []byte(manualPage(root, os.Args[2], os.Args[3])), 0o644),
		root.GenBashCompletionFileV2(path("completions/testbed.bash"), true),
		root.GenZshCompletionFile(path("completions/_testbed")),
		root.GenFishCompletionFile(path("completions/testbed.fish"), true),
	); err != nil {
		log.Fatal(err)
	}
}
