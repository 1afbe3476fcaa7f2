package console

import (
	"math"
	"strings"
)

// Kinds of table.
const (
	ranked = "ranked" // a bar behind each name
	ruled  = "ruled"
	heat   = "heat"
)

func newTable(class, heading string, columns ...column) *table {
	return &table{Class: class, Columns: append([]column{{Name: heading}}, columns...)}
}

func numeric(name string) column { return column{Name: name, Class: "n"} }

func textual(name string) column { return column{Name: name} }

// minor leaves a column out on a phone.
func (c column) minor() column {
	c.Class += " minor"
	return c
}

func (c column) hint(text string) column {
	c.Hint = text
	return c
}

// add appends a row, whose cells take the classes of their columns.
func (t *table) add(n rowHeader, cells ...cell) *row {
	for i := range cells {
		cells[i].Class = strings.TrimSpace(t.Columns[i+1].Class + " " + cells[i].Class)
	}
	t.Rows = append(t.Rows, row{Name: n, Cells: cells})
	return &t.Rows[len(t.Rows)-1]
}

func text(value string) cell {
	if value == "" || value == noValue {
		return faint(noValue)
	}
	return cell{Text: value}
}

func faint(value string) cell { return cell{Text: value, Class: "soft"} }

func count[T integer](n T) cell {
	if n == 0 {
		return faint("0")
	}
	return cell{Text: formatInt(n)}
}

// shade is the class of a heat map's cell that holds this share of the most.
func shade(share float64) string {
	shades := []string{"h0", "h1", "h2", "h3", "h4", "h5", "h6"}
	if math.IsNaN(share) {
		return ""
	}
	return shades[int(math.Ceil(min(share, 1)*float64(len(shades)-1)))]
}
