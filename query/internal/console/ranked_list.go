package console

import (
	"cmp"
	"slices"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// listGroup is a panel whose tabs each rank one dimension. Its id is also the option that holds the tab.
type listGroup struct {
	id, title  string
	dimensions []string
}

func withGroups(options map[string][]string, groups []listGroup) map[string][]string {
	for _, g := range groups {
		options[g.id] = g.dimensions
	}
	return options
}

func (g listGroup) panel(s pageState) *panel {
	p := &panel{ID: g.id, Title: g.title, Empty: "Nothing in this range."}
	if len(g.dimensions) > 1 {
		p.Tabs = s.tabs(g.id, g.id, label)
	}
	return p
}

// rank fills a panel with a ranked list.
func (p *panel) rank(s pageState, list rankedList) {
	isEmpty := func(r counts.Row) bool { return list.size(r.Measures) == 0 }
	rows := slices.DeleteFunc(slices.Clone(list.result.Rows), isEmpty)
	sortKey := func(r counts.Row) float64 {
		if r.Other { // It goes last, whatever its size.
			return 0
		}
		return list.size(r.Measures)
	}
	slices.SortStableFunc(rows, func(a, b counts.Row) int { return cmp.Compare(sortKey(b), sortKey(a)) })
	p.Table = newTable(ranked, label(list.dimension), list.columns...)
	p.Export = list.result.export
	for _, r := range visibleRows(s, p, rows, fewRows) {
		header := rowHeader{Text: "All others", Class: "soft"}
		if !r.Other {
			header = s.filterBy(list.dimension, r.Value())
			if list.editHeader != nil {
				list.editHeader(&header, r.Value())
			}
		}
		header.Bar = chart.Share(list.size(r.Measures), list.size(rows[0].Measures))
		p.Table.add(header, list.cells(r.Measures)...)
	}
}

func total(rows []counts.Row, size func([]int64) float64) (sum float64) {
	for _, r := range rows {
		sum += size(r.Measures)
	}
	return sum
}

// rankedList describes a table of the values of one dimension, largest first.
type rankedList struct {
	dimension string
	result    *countResult
	// size orders the rows, and gives the length of their bars. Rows of size 0 are left out.
	size    func(measures []int64) float64
	columns []column
	cells   func(measures []int64) []cell
	// editHeader, if set, changes a row's header, which is otherwise a link that filters by the value.
	editHeader func(header *rowHeader, value string)
}

// sharesList is a ranked list whose columns are a count and its share of the total.
func sharesList(dimension string, result *countResult, heading string, size func([]int64) float64) rankedList {
	all := total(result.Rows, size)
	return rankedList{
		dimension: dimension,
		result:    result,
		size:      size,
		columns:   []column{numeric(heading), numeric("Share")},
		cells: func(measures []int64) []cell {
			return []cell{text(rounded(size(measures))), faint(percent(size(measures) / all))}
		},
	}
}
