package counts

import (
	"maps"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
)

// Subject is one thing that can be counted.
type Subject struct {
	Name       string
	Dimensions []Dimension
	Measures   []Measure

	// facts returns a query with the columns day, gap, the dimensions that r uses, and what the
	// measures need. A fact counts in a range that holds its day if its gap reaches back past the
	// range's start. fromRows says that it reads rows, which expire.
	facts func(r *Request) (query string, fromRows bool)
	// filtersItself says that the facts have passed the filters, and have only the dimensions of r.By.
	filtersItself bool
	// distinct says that some measures cannot be added up over rows.
	distinct bool
	// firstDay is the query for the day on which the subject's data begins.
	firstDay string
	// firstWholeDay is the query for the day from which no row has expired. It is empty-handed until some have.
	firstWholeDay string
}

// Measure is one number of a row. The first of a subject ranks its rows.
type Measure struct {
	Name string
	sql  string
}

func (s *Subject) dimension(name string) (Dimension, bool) {
	for _, d := range s.Dimensions {
		if d.Name == name {
			return d, true
		}
	}
	return Dimension{}, false
}

func (s *Subject) dimensionNames() string {
	names := make([]string, len(s.Dimensions))
	for i, d := range s.Dimensions {
		names[i] = d.Name
	}
	return strings.Join(names, ", ")
}

func clientDimensions() []Dimension {
	kinds := map[dimension.Kind]Kind{
		dimension.Text:       Text,
		dimension.Identifier: Folded,
		dimension.Week:       Week,
		dimension.SystemName: OS,
		dimension.ArchName:   CPU,
	}
	var all []Dimension
	for _, declared := range dimension.All() {
		all = append(all, Dimension{Name: declared.Name, Kind: kinds[declared.Kind]})
	}
	return all
}

// usedColumns lists the dimensions that r uses, each followed by a comma. as renames some.
func usedColumns(r *Request, as map[string]string) string {
	var list strings.Builder
	for _, d := range r.Subject.Dimensions {
		if r.Uses(d.Name) {
			if expression, found := as[d.Name]; found {
				list.WriteString(expression + " AS ")
			}
			list.WriteString(d.Name + ", ")
		}
	}
	return list.String()
}

// aggregateFor returns the columns and the condition that read r's client dimensions from an aggregate,
// whose slices all have the dimensions of narrowest. as renames other columns.
func aggregateFor(r *Request, narrowest dimension.Slice, as map[string]string) (columns, condition string, found bool) {
	used := slices.Clone(narrowest)
	for id := range dimension.Count {
		if r.Uses(id.String()) {
			used = append(used, id)
		}
	}
	slice, found := dimension.Covering(used)
	renamed := slice.Expressions()
	maps.Copy(renamed, as)
	return usedColumns(r, renamed), "slice = '" + slice.Name() + "'", found
}
