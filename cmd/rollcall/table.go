package main

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
)

// maxCell is the most terminal columns that one value takes.
const maxCell = 60

type column struct {
	title   string
	numeric bool // aligned to the right
}

func text(title string) column   { return column{title, false} }
func number(title string) column { return column{title, true} }

// table is for a terminal. text/tabwriter would not do, as it takes every character for one column wide.
type table struct {
	title   string
	columns []column
	rows    [][]string
	note    string // under the rows, or in their place
}

func (t *table) add(cells ...string) {
	t.rows = append(t.rows, cells)
}

func (t *table) String() string {
	lines, widths := make([][]string, 1+len(t.rows)), make([]int, len(t.columns))
	for i, c := range t.columns {
		lines[0] = append(lines[0], c.title)
		for r, row := range t.rows {
			lines[1+r] = append(lines[1+r], shortened(printable(row[i])))
		}
		for _, line := range lines {
			widths[i] = max(widths[i], uniseg.StringWidth(line[i]))
		}
	}
	if len(t.rows) == 0 {
		lines = nil
	}

	var out strings.Builder
	out.WriteString(printable(t.title) + "\n")
	for _, line := range lines {
		var row strings.Builder
		for i, cell := range line {
			padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell))
			if t.columns[i].numeric {
				row.WriteString("  " + padding + cell)
			} else {
				row.WriteString("  " + cell + padding)
			}
		}
		out.WriteString(strings.TrimRight(row.String(), " ") + "\n")
	}
	if t.note != "" {
		out.WriteString("  " + printable(t.note) + "\n")
	}
	return out.String()
}

// printable spells out what a terminal would act on: control characters, and the marks that reorder a line.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text { // A byte that is not UTF-8 becomes U+FFFD.
		switch {
		case unicode.IsControl(r):
			fmt.Fprintf(&out, `\x%02x`, r)
		case unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
	}
	return out.String()
}

func shortened(cell string) string {
	if uniseg.StringWidth(cell) <= maxCell {
		return cell
	}
	end, width := 0, 0
	for characters := uniseg.NewGraphemes(cell); characters.Next() && width+characters.Width() < maxCell; {
		end, width = end+len(characters.Str()), width+characters.Width()
	}
	return cell[:end] + "…"
}
