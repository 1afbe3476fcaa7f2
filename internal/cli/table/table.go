// Package table lays out tables for a terminal.
//
// It measures text in terminal columns, which text/tabwriter cannot do: a Chinese character takes two, and a combining
// accent none. Cells hold what clients have sent, so every character that could control the terminal is spelled out.
package table

import (
	"fmt"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
)

// maxCellWidth is the most terminal columns that one value takes.
const maxCellWidth = 60

// Column is a column's title and alignment.
type Column struct {
	title      string
	alignRight bool
}

// Text returns a column that is aligned to the left.
func Text(title string) Column { return Column{title: title} }

// Number returns a column that is aligned to the right.
func Number(title string) Column { return Column{title: title, alignRight: true} }

// Table is a title with rows under it.
type Table struct {
	Title   string
	Columns []Column
	// Note is printed under the rows, or in their place.
	Note string

	rows [][]string
}

// Add appends a row, which must have a cell for each column.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = shortened(Printable(cell))
	}
	t.rows = append(t.rows, row)
}

// String returns the table's lines. A table with no rows has no column titles either.
func (t *Table) String() string {
	var out strings.Builder
	out.WriteString(Printable(t.Title) + "\n")
	if len(t.rows) > 0 {
		lines := append([][]string{t.header()}, t.rows...)
		widths := columnWidths(lines)
		for _, cells := range lines {
			out.WriteString(t.align(cells, widths) + "\n")
		}
	}
	if t.Note != "" {
		out.WriteString("  " + Printable(t.Note) + "\n")
	}
	return out.String()
}

func (t *Table) header() (titles []string) {
	for _, column := range t.Columns {
		titles = append(titles, column.title)
	}
	return titles
}

func columnWidths(lines [][]string) []int {
	widths := make([]int, len(lines[0]))
	for _, cells := range lines {
		for i, cell := range cells {
			widths[i] = max(widths[i], uniseg.StringWidth(cell))
		}
	}
	return widths
}

func (t *Table) align(cells []string, widths []int) string {
	var line strings.Builder
	for i, cell := range cells {
		padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell))
		if t.Columns[i].alignRight {
			line.WriteString("  " + padding + cell)
		} else {
			line.WriteString("  " + cell + padding)
		}
	}
	return strings.TrimRight(line.String(), " ")
}

// Printable spells out what a terminal would act on: control characters, and the marks that reorder a line.
func Printable(text string) string {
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

// shortened cuts a cell that is too wide between two characters, and ends it with an ellipsis.
func shortened(cell string) string {
	if uniseg.StringWidth(cell) <= maxCellWidth {
		return cell
	}
	var end, width int
	characters := uniseg.NewGraphemes(cell)
	for characters.Next() && width+characters.Width() < maxCellWidth {
		end += len(characters.Str())
		width += characters.Width()
	}
	return cell[:end] + "…"
}
