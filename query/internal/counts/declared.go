package counts

import (
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// Declared returns the dataset of a summing aggregate, which follows from the table's declaration alone.
func Declared(table *schema.Table) *Dataset {
	sum := table.Sum
	dataset := &Dataset{
		Name:                strings.ReplaceAll(sum.Route, "/", "-"),
		Dimensions:          clientDimensions(),
		baseQuery:           func(r *Request) (string, bool) { return declaredQuery(r, table) },
		firstDaySQL:         firstOmahaDay,
		firstCompleteDaySQL: schema.FirstWholeDay(sum.From.Name),
	}
	for _, key := range sum.Keys {
		dataset.Dimensions = append(dataset.Dimensions, Dimension{Name: key.Name, Kind: Text})
	}
	for _, measure := range sum.Measures {
		total := "sum(amount_" + measure.Name + ")"
		dataset.Measures = append(dataset.Measures, Measure{Name: measure.Name, sql: total})
	}
	return dataset
}

// declaredQuery reads the narrowest of the table's slices that has r's dimensions, or else the raw rows.
func declaredQuery(r *Request, table *schema.Table) (query string, fromRawRows bool) {
	var used []dimension.ID
	for id := range dimension.Count {
		if r.Uses(id.String()) {
			used = append(used, id)
		}
	}
	for _, slice := range table.Sum.Slices {
		if slice.Covers(used) {
			return declaredSliceQuery(r, table, slice), false
		}
	}
	return declaredRowsQuery(r, table.Sum), true
}

func declaredSliceQuery(r *Request, table *schema.Table, slice dimension.Slice) string {
	var amounts []string
	for _, measure := range table.Sum.Measures {
		amounts = append(amounts, measure.Name+" AS amount_"+measure.Name)
	}
	return `
		SELECT day, ` + longestGap + ` AS gap, ` + usedColumns(r, slice.Expressions()) + strings.Join(amounts, ", ") + `
		FROM ` + table.Name + ` WHERE slice = '` + slice.Name() + `' AND ` + InDays
}

// declaredRowsQuery computes the keys under other names first. A key may have the name of a column, and in
// ClickHouse an alias would hide that column from the declaration's other expressions.
func declaredRowsQuery(r *Request, sum *schema.Sum) string {
	var computed, amounts []string
	keys := map[string]string{}
	for _, key := range sum.Keys {
		keys[key.Name] = "key_" + key.Name
		computed = append(computed, key.Expression()+" AS key_"+key.Name)
	}
	for _, measure := range sum.Measures {
		amounts = append(amounts, "amount_"+measure.Name)
		computed = append(computed, "toInt64("+measure.Expression()+") AS amount_"+measure.Name)
	}
	return `
		SELECT day, ` + longestGap + ` AS gap, ` + usedColumns(r, keys) + strings.Join(amounts, ", ") + `
		FROM (
			SELECT *, ` + strings.Join(computed, ", ") + ` FROM ` + sum.From.Name + ` ` + sum.Join + `
			WHERE ` + sum.Condition() + ` AND ` + InDays + `)`
}
