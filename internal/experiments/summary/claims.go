package summary

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"testbed/internal/experiments/study"
	"testbed/internal/experiments/sweep"
	"testbed/internal/page"
)

// Findings is a study's part of a Summary.
type Findings struct {
	Claims []study.Finding `json:"claims,omitempty"`
	// Counts has the verdicts of each kind of claim.
	Counts   []ClaimGroup    `json:"claim_counts,omitempty"`
	LiveRuns []study.LiveRun `json:"live_runs,omitempty"`
}

// ClaimGroup is the claims of one kind.
type ClaimGroup struct {
	study.Kind
	Total    int                   `json:"claims"`
	Verdicts map[study.Verdict]int `json:"verdicts"`
	Claims   []study.Finding       `json:"-"`
}

func judge(d study.Design, results *sweep.Results) Findings {
	f := Findings{Claims: d.Judge(results), LiveRuns: d.LiveRuns(results)}
	f.Counts = f.ClaimGroups()
	return f
}

// ClaimGroups sorts the claims by their kind.
func (f Findings) ClaimGroups() (groups []ClaimGroup) {
	for _, c := range f.Claims {
		i := slices.IndexFunc(groups, func(g ClaimGroup) bool { return g.Kind == c.Kind })
		if i < 0 {
			i = len(groups)
			groups = append(groups, ClaimGroup{Kind: c.Kind, Verdicts: map[study.Verdict]int{}})
		}
		g := &groups[i]
		g.Claims = append(g.Claims, c)
		g.Total++
		g.Verdicts[c.Verdict]++
	}
	return groups
}

// Verdicts counts the claims of all kinds that came out one way.
func (f Findings) Verdicts(v study.Verdict) (n int) {
	for _, g := range f.ClaimGroups() {
		n += g.Verdicts[v]
	}
	return n
}

// Title names the kind.
func (g ClaimGroup) Title() string {
	whose := "The paper's claims"
	if g.Source == study.OurOwn {
		whose = "Checks of our own"
	}
	switch g.Method {
	case study.RunsScheme:
		return whose + ", by running a scheme"
	case study.EvaluatesFormula:
		return whose + ", by evaluating a formula"
	}
	return "Claims"
}

// Tally is one sentence on how the claims came out.
func (g ClaimGroup) Tally() string {
	text := fmt.Sprintf("%s: %d of %d hold", g.Title(), g.Verdicts[study.Holds], g.Total)
	for _, other := range []struct {
		verdict study.Verdict
		word    string
	}{
		{study.Exceeds, "exceeding"}, {study.Fails, "FAILING"}, {study.Inconclusive, "inconclusive"},
		{study.NotTestable, "not testable"}, {study.Undecided, "UNDECIDED"},
	} {
		if n := g.Verdicts[other.verdict]; n > 0 {
			text += fmt.Sprintf("; %s: %d", other.word, n)
		}
	}
	return text + "."
}

// LiveRunRows is a table of the live runs with its heading, or nil if there are none.
func (f Findings) LiveRunRows() [][]string {
	if len(f.LiveRuns) == 0 {
		return nil
	}
	rows := [][]string{{capitalised(Label(f.LiveRuns[0].Figure)), "From packets", "Simulated", "Run"}}
	for _, run := range f.LiveRuns {
		show := func(value *float64) string {
			if value == nil {
				return "-"
			}
			return format(run.Figure, *value)
		}
		validity := "valid"
		if !run.Valid {
			validity = strings.ToUpper(string(run.Status))
		}
		rows = append(rows, []string{run.Cell, show(run.Live), show(run.Simulated), validity})
	}
	return rows
}

func toneOf(v study.Verdict) page.Tone {
	switch v {
	case study.Holds, study.Exceeds:
		return page.Good
	case study.Fails:
		return page.Bad
	}
	return page.Caution
}

// claimsBanner leads with the headline, or else with the first kind's count.
func (s *Summary) claimsBanner() page.Banner {
	banner := page.Banner{Tone: page.Good, Items: study.Each(s.ClaimGroups(), ClaimGroup.Tally)}
	if first := s.Claims[0]; first.Headline {
		banner.Title = fmt.Sprintf("%s: %s", first.Claim, first.Verdict)
		banner.Text = fmt.Sprintf("The paper: %s. Ours: %s.", first.Paper, first.Ours)
	} else {
		banner.Title, banner.Items = banner.Items[0], banner.Items[1:]
	}
	if slices.ContainsFunc(s.Claims, func(c study.Finding) bool { return !c.Holds }) {
		banner.Tone = page.Caution
	}
	if s.Scaled != "" {
		banner.Items = append(banner.Items, "Scaled down: "+s.Scaled)
	}
	return banner
}

func (s *Summary) claimBlocks() (blocks []page.Block) {
	for _, g := range s.ClaimGroups() {
		blocks = append(blocks, g.table())
	}
	if len(s.LiveRuns) > 0 {
		blocks = append(blocks, s.liveRunsTable())
	}
	return append(blocks, page.List(s.Notes))
}

func (g ClaimGroup) table() page.Table {
	table := page.Table{
		Title:   g.Title(),
		Columns: []page.Column{{Name: "Verdict"}, {Name: "Claim"}, {Name: "The paper"}, {Name: "Ours"}},
	}
	for _, c := range g.Claims {
		ours := page.Cell{Text: c.Ours}
		if c.Rule != "" {
			ours.Note = "needs: " + c.Rule
		}
		if c.Simulated != nil {
			ours.Text += " from packets; simulated: " + c.Simulated.Ours
		}
		table.Rows = append(table.Rows, []page.Cell{
			{Text: string(c.Verdict), Tone: toneOf(c.Verdict), Strong: true},
			{Text: c.Claim, Note: strings.Join(c.Remarks, " "), Strong: c.Headline}, {Text: c.Paper}, ours,
		})
	}
	return table
}

func (f Findings) liveRunsTable() page.Table {
	rows := f.LiveRunRows()
	table := page.Table{Title: "The runs"}
	for _, name := range rows[0] {
		table.Columns = append(table.Columns, page.Column{Name: name})
	}
	for i, run := range f.LiveRuns {
		row := page.Row(rows[i+1]...)
		validity := &row[len(row)-1]
		if run.Folder != "" {
			validity.Link = "./" + run.Folder + "/" + page.File
		}
		if !run.Valid {
			validity.Tone = page.Bad
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}

func (f Findings) claimRows() [][]string {
	rows := [][]string{{
		"claim", "paper", "ours", "rule", "verdict", "n", "mean", "low", "high",
		"source", "method", "headline", "simulated", "remarks",
	}}
	for _, c := range f.Claims {
		n, mean, low, high, simulated := "0", "", "", "", ""
		if e := c.Estimate; e != nil {
			n, mean = strconv.Itoa(e.N), number(e.Mean)
			if e.N > 1 {
				low, high = number(e.Low), number(e.High)
			}
		}
		if c.Simulated != nil && c.Simulated.Estimate != nil {
			simulated = number(c.Simulated.Estimate.Mean)
		}
		rows = append(rows, []string{
			c.Claim, c.Paper, c.Ours, c.Rule, string(c.Verdict), n, mean, low, high,
			string(c.Source), string(c.Method), strconv.FormatBool(c.Headline), simulated, strings.Join(c.Remarks, " "),
		})
	}
	return rows
}
