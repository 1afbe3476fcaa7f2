package rows

import (
	"fmt"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// Sum is what a batch adds to one summing aggregate. The store derives its insert from the table's declaration.
//
// Pings, events and checks do not use it. Nearly every request counts in those, so counts.go has faster code for them.
type Sum struct {
	Table *schema.Table
	Rows  []SumRow

	slices  []int          // the table's slices, as indexes in dimension.Slices
	indexes map[sumKey]int // in Rows
}

// SumRow is one row of a summing aggregate. Keys and Measures are in the order of the declaration.
type SumRow struct {
	CountKey
	Keys     []string
	Measures []int64
}

type sumKey struct {
	CountKey
	quotedKeys string
}

// AddToSum counts one row in each slice of a summing aggregate. client gives the dimensions, and d is the row's day.
// keys and measures must be what the SQL in the table's declaration gives for that row, in the same order.
func (t *Tables) AddToSum(table *schema.Table, client *App, d day.Day, keys []string, measures ...int64) {
	if len(keys) != len(table.Sum.Keys) || len(measures) != len(table.Sum.Measures) {
		panic(fmt.Sprintf("%s declares %d keys and %d measures, but got %d and %d",
			table.Name, len(table.Sum.Keys), len(table.Sum.Measures), len(keys), len(measures)))
	}
	sum := t.sumOf(table)
	quotedKeys := fmt.Sprintf("%q", keys)
	for _, slice := range sum.slices {
		key := sumKey{CountKey: countKey(slice, client, d), quotedKeys: quotedKeys}
		index, found := sum.indexes[key]
		if !found {
			index = len(sum.Rows)
			sum.indexes[key] = index
			row := SumRow{CountKey: key.CountKey, Keys: slices.Clone(keys), Measures: make([]int64, len(measures))}
			sum.Rows = append(sum.Rows, row)
		}
		for i, amount := range measures {
			sum.Rows[index].Measures[i] += amount
		}
	}
}

// sumOf returns the batch's Sum for table, which it adds on first use.
func (t *Tables) sumOf(table *schema.Table) *Sum {
	for _, sum := range t.Sums {
		if sum.Table == table {
			return sum
		}
	}
	sum := &Sum{Table: table, indexes: map[sumKey]int{}}
	for _, slice := range table.Sum.Slices {
		sum.slices = append(sum.slices, slice.Index())
	}
	t.Sums = append(t.Sums, sum)
	return sum
}
