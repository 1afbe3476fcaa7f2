package report

import (
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

func (f Figure) withUnit(v float64) string {
	if f.Unit == "×" || f.Unit == "%" {
		return number(v) + f.Unit
	}
	return strings.TrimSpace(number(v) + " " + f.Unit)
}

func (f Figure) median() string {
	if len(f.Values) == 0 {
		return ""
	}
	return f.withUnit(Median(f.Values))
}

func (f Figure) spread() string {
	if len(f.Values) < 2 {
		return ""
	}
	return number(slices.Min(f.Values)) + " to " + number(slices.Max(f.Values))
}

func (f Figure) target() string {
	switch {
	case f.Target == nil:
		return ""
	case f.Target.AtLeast:
		return "≥ " + f.withUnit(f.Target.Limit)
	}
	return "≤ " + f.withUnit(f.Target.Limit)
}

// table pads its cells, so that it reads on a terminal too. The first row is the head.
func table(rows [][]string) string {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var text strings.Builder
	for n, row := range rows {
		for i, cell := range row {
			fmt.Fprintf(&text, "| %-*s ", widths[i], cell)
		}
		text.WriteString("|\n")
		if n == 0 {
			for _, width := range widths {
				text.WriteString("|" + strings.Repeat("-", width+2))
			}
			text.WriteString("|\n")
		}
	}
	return text.String()
}

var head = []string{"What", "Median", "Spread", "Target", "Result"}

func (s *Section) row(f Figure) []string {
	return []string{f.Name, f.median(), f.spread(), f.target(), s.Verdict(f)}
}

// Text is the section's figures and notes, in Markdown.
func (s *Section) Text() string {
	var text strings.Builder
	if s.Error != "" {
		fmt.Fprintf(&text, "**This measurement failed, and its figures are void.**\n\n```\n%s\n```\n\n", s.Error)
	}
	if s.Reduced != "" {
		fmt.Fprintf(&text, "**Reduced size:** %s\n\n", s.Reduced)
	}
	rows := [][]string{head}
	for _, f := range s.Figures {
		rows = append(rows, s.row(f))
	}
	text.WriteString(table(rows) + "\n")
	for _, note := range s.Notes {
		fmt.Fprintf(&text, "- %s\n", note)
	}
	fmt.Fprintf(&text, "- It took %.0f s, with %.1f%% steal.\n", s.Seconds, s.Steal)
	return text.String()
}

func (r *Report) markdown() string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Rollcall benchmarks\n\n- Run: `%s`, on %s, for %.0f s\n- Binary: %s\n- Hardware: "+
		"%s\n- Load average before the run: %.2f\n",
		r.Command, r.Began.UTC().Format(time.DateTime+" MST"), r.Seconds, r.Binary, r.Hardware, r.LoadAverage)
	if r.Profiled {
		text.WriteString("- **The profiler was on**, and its cost is in the figures.\n")
	}
	rows := [][]string{append([]string{"Measurement"}, head...)}
	for _, s := range r.Sections {
		link := fmt.Sprintf("[%[1]s](#%[1]s)", s.Name)
		if s.Error != "" {
			rows = append(rows, []string{link, s.Title, "", "", "", "FAILED"})
		}
		for _, f := range s.Figures {
			if f.Target != nil {
				rows = append(rows, append([]string{link}, s.row(f)...))
			}
		}
	}
	text.WriteString("\n## Targets\n\nThe spread is from the least to the most of the rounds. " +
		"Ratios are taken round by round.\n" +
		"Steal is the share of the cores' time that a hypervisor gave to others.\n\n" + table(rows))
	for _, s := range r.Sections {
		fmt.Fprintf(&text, "\n## %s\n\n**%s.** %s\n\n%s", s.Name, s.Title, s.Method, s.Text())
		for _, plot := range s.Plots {
			fmt.Fprintf(&text, "\n![%s](%s.svg)\n", plot.Title, plot.Name)
		}
	}
	return text.String()
}
