package cli

import (
	"fmt"
	"io"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/summary"
	"testbed/internal/safetext"
)

// printClaims gives each claim a few lines, since claims are sentences and would not fit in columns.
func printClaims(w io.Writer, s *summary.Summary) {
	fmt.Fprintf(w, "%s\n%s\n", s.Title, s.Subtitle)
	groups := s.ClaimGroups()
	for _, g := range groups {
		fmt.Fprintf(w, "\n%s\n", g.Title())
		for _, c := range g.Claims {
			printClaim(w, c)
		}
	}
	if rows := s.LiveRunRows(); rows != nil {
		fmt.Fprintln(w)
		printRows(w, rows)
	}
	fmt.Fprintln(w)
	for _, g := range groups {
		fmt.Fprintln(w, g.Tally())
	}
}

func printClaim(w io.Writer, c study.Finding) {
	const line = "  %-14s%s\n"
	text := c.Claim
	if c.Headline {
		text = "Headline: " + text
	}
	fmt.Fprintf(w, "\n"+line, c.Verdict, text)
	var details []string
	if c.Paper != "" {
		details = append(details, "paper: "+c.Paper)
	}
	switch {
	case c.Simulated != nil:
		details = append(details,
			fmt.Sprintf("ours:  %s from packets; needs: %s", c.Ours, c.Rule),
			fmt.Sprintf("       %s simulated (%s)", c.Simulated.Ours, c.Simulated.Verdict))
	case c.Verdict != study.NotTestable:
		details = append(details, fmt.Sprintf("ours:  %s; needs: %s", c.Ours, c.Rule))
	case c.Estimate != nil:
		details = append(details, fmt.Sprintf("ours:  %s, on a stand-in", c.Ours))
	}
	for _, detail := range append(details, c.Remarks...) {
		fmt.Fprintf(w, line, "", safetext.Terminal(detail))
	}
}
