package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"testbed/agents"
	"testbed/netns/topo"
)

// manPage is one page in roff. cobra's generator writes one for each command, and refills the lists in their help.
type manPage struct {
	strings.Builder
	// described has the command under which each flag, with that meaning, was first described.
	described map[string]string
}

func manualPage(root *cobra.Command, version, date string) string {
	p := &manPage{described: map[string]string{}}
	p.line(".TH TESTBED 1 %s \"testbed %s\"\n.ad l\n.nh", date, version)
	p.line(".SH NAME\ntestbed \\- %s", escape(strings.ToLower(root.Short[:1])+root.Short[1:]))
	p.line(".SH SYNOPSIS\n.B testbed\n.I COMMAND\n.RI [ ARGUMENT ...]\n.RI [ FLAG ...]")
	p.line(".SH DESCRIPTION")
	p.prose(root.Long)
	p.examples(root)
	p.line(".SH COMMANDS")
	for _, cmd := range allCommands(root)[1:] {
		if cmd.Parent().Name() != "completion" {
			p.command(cmd)
		}
	}
	p.schemes()
	p.line(".SH TOPOLOGIES")
	_, topologies := topo.Presets()
	p.verbatim(topologies)
	p.line(".SH EXIT STATUS")
	for status, meaning := range []string{"Done.", "Failed.", "Bad usage or input.", "Finished, but the host did not keep the run faithful."} {
		p.item(fmt.Sprint(status), "", meaning)
	}
	p.line(".SH SEE ALSO\nThe full manual begins at README.md, in\n.I /usr/share/doc/testbed\nor in the release's archive.")
	return p.String()
}

func (p *manPage) line(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

var roffEscapes = strings.NewReplacer(
	`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`,
	"^", `\(ha`, "~", `\(ti`, `"`, `\(dq`, "\n.", "\n\\&.",
)

func escape(text string) string { return roffEscapes.Replace("\n" + text)[1:] }

// prose refills the paragraphs of a help text, except those that have an indented line.
func (p *manPage) prose(text string) {
	for paragraph := range strings.SplitSeq(text, "\n\n") {
		switch {
		case strings.HasPrefix(paragraph, "Schemes:"):
			// They have a section of their own.
		case strings.Contains("\n"+paragraph, "\n "):
			p.verbatim(paragraph)
		default:
			p.line(".PP\n%s", escape(strings.TrimSpace(paragraph)))
		}
	}
}

// verbatim keeps the lines of a text, and breaks one that is too long for the screen.
func (p *manPage) verbatim(text string) {
	p.line(".PP")
	for line := range strings.Lines(text) {
		line = strings.TrimRight(line, "\n")
		if line == "" {
			p.line(".sp")
			continue
		}
		const hang = 4
		indent := len(line) - len(strings.TrimLeft(line, " "))
		p.line(".in +%dn\n.ti -%dn\n%s\n.in", indent+hang, hang, escape(line[indent:]))
	}
}

func (p *manPage) examples(cmd *cobra.Command) {
	if cmd.Example != "" {
		p.verbatim(cmd.Example)
	}
}

func (p *manPage) item(name, value, meaning string) {
	p.line(".TP\n\\fB%s\\fI%s\\fR\n%s", escape(name), escape(value), escape(meaning))
}

func (p *manPage) command(cmd *cobra.Command) {
	p.line(".SS \"%s\"", escape(strings.TrimSuffix(cmd.UseLine(), " [flags]")))
	p.prose(cmp.Or(cmd.Long, cmd.Short+"."))
	p.examples(cmd)
	var lenders []string
	borrowed := map[string][]string{}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, meaning := pflag.UnquoteUsage(f)
		if def := f.DefValue; !strings.Contains(meaning, "default") && def != "" && def != "false" && def != "[]" {
			meaning += " (default: " + def + ")"
		}
		if lender, known := p.described[f.Name+meaning]; known {
			if borrowed[lender] == nil {
				lenders = append(lenders, lender)
			}
			borrowed[lender] = append(borrowed[lender], "--"+f.Name)
			return
		}
		p.described[f.Name+meaning] = cmd.CommandPath()
		name := "--" + f.Name
		if f.Shorthand != "" {
			name = "-" + f.Shorthand + ", " + name
		}
		p.item(name, strings.TrimRight(" "+value, " "), meaning)
	})
	for _, lender := range lenders {
		p.line(".PP\nAs for \\fB%s\\fR: %s.", lender, escape(strings.Join(borrowed[lender], ", ")))
	}
}

func (p *manPage) schemes() {
	p.line(".SH SCHEMES\nEach is a value of \\fB\\-\\-scheme\\fR, and is shown with the defaults of what \\fB\\-\\-set\\fR can give it.")
	for _, s := range agents.Schemes() {
		p.line(".SS %s\n%s", s.Name, escape(s.Summary))
		_, parameters, _ := s.Configure(nil)
		for _, parameter := range parameters {
			p.item(parameter.Name+"=", parameter.DefValue, parameter.Usage)
		}
	}
}
