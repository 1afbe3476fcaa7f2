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

func (g listGroup) panel(s state) *panel {
	p := &panel{ID: g.id, Title: g.title, Empty: "Nothing in this range."}
	if len(g.dimensions) > 1 {
		p.Tabs = s.tabs(g.id, g.id, label)
	}
	return p
}

// rank fills a panel with the values of a dimension, largest first, each a filter unless rename changes that.
func (p *panel) rank(s state, dimension string, a *answer, size func([]int64) float64, columns []column, cells func([]int64) []cell, rename func(*name, string)) {
	rows := slices.DeleteFunc(slices.Clone(a.Rows), func(r counts.Row) bool { return size(r.Measures) == 0 })
	order := func(r counts.Row) float64 {
		if r.Other {
			return 0
		}
		return size(r.Measures)
	}
	slices.SortStableFunc(rows, func(a, b counts.Row) int { return cmp.Compare(order(b), order(a)) })
	p.Table, p.Export = newTable(ranked, label(dimension), columns...), a.export
	for _, r := range shorten(s, p, rows, fewRows) {
		n := name{Text: "All others", Class: "soft"}
		if !r.Other {
			n = s.filterBy(dimension, r.Key[0])
			if rename != nil {
				rename(&n, r.Key[0])
			}
		}
		n.Bar = chart.Share(size(r.Measures), size(rows[0].Measures))
		p.Table.add(n, cells(r.Measures)...)
	}
}

func total(rows []counts.Row, size func([]int64) float64) (sum float64) {
	for _, r := range rows {
		sum += size(r.Measures)
	}
	return sum
}
