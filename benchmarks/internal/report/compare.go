package report

import (
	"fmt"
	"slices"
	"strings"
)

// fewRounds cannot tell a change from noise.
const fewRounds = 3

// Compare sets the figures of two reports side by side, in Markdown.
func Compare(a, b *Report) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Comparison\n\n- A: %s\n- B: %s\n", a.Binary, b.Binary)
	if a.Hardware != b.Hardware {
		fmt.Fprintf(&text, "- **The hardware differs.** A: %s. B: %s.\n", a.Hardware, b.Hardware)
	}
	if a.Profiled != b.Profiled {
		text.WriteString("- **Only one ran under the profiler.**\n")
	}
	for _, before := range a.Sections {
		after := b.section(before.Name)
		if after == nil {
			fmt.Fprintf(&text, "\n## %s\n\nOnly A has it.\n", before.Name)
		} else {
			fmt.Fprintf(&text, "\n## %s\n\n%s", before.Name, compareSections(before, after))
		}
	}
	for _, after := range b.Sections {
		if a.section(after.Name) == nil {
			fmt.Fprintf(&text, "\n## %s\n\nOnly B has it.\n", after.Name)
		}
	}
	return text.String()
}

func (r *Report) section(name string) *Section {
	if i := slices.IndexFunc(r.Sections, func(s *Section) bool { return s.Name == name }); i >= 0 {
		return r.Sections[i]
	}
	return nil
}

func compareSections(a, b *Section) string {
	if a.Error != "" || b.Error != "" {
		return "It failed in at least one of the runs.\n"
	}
	rows := [][]string{{"What", "A", "A's spread", "B", "B's spread", "B against A", "Target"}}
	for _, before := range a.Figures {
		i := slices.IndexFunc(b.Figures, func(f Figure) bool { return f.Name == before.Name })
		if i < 0 || len(before.Values) == 0 || len(b.Figures[i].Values) == 0 {
			continue
		}
		after := b.Figures[i]
		verdict := a.Verdict(before)
		if now := b.Verdict(after); now != verdict {
			verdict += " → " + now
		}
		rows = append(rows, []string{
			before.Name, before.median(), before.spread(), after.median(), after.spread(),
			change(before.Values, after.Values), verdict,
		})
	}
	if a.Reduced != b.Reduced {
		return "**The sizes differ.**\n\n" + table(rows)
	}
	return table(rows)
}

// change calls a difference clear only if the spreads do not overlap.
func change(a, b []float64) string {
	before := Median(a)
	after := Median(b)
	if before == after {
		return "same"
	}
	text := fmt.Sprintf("%+.3g", after-before)
	if before > 0 {
		text = fmt.Sprintf("%+.1f%%", 100*(after/before-1))
	}
	switch {
	case min(len(a), len(b)) < fewRounds:
		return text
	case slices.Max(a) < slices.Min(b) || slices.Max(b) < slices.Min(a):
		return text + ", clear"
	}
	return text + ", in the noise"
}
