package query

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

const failureRate = "failure_rate"

// cell is one value of an answer's row.
type cell struct {
	column string
	value  string
	// isText tells a string from a number or a boolean. A cell that is neither, and empty, is null.
	isText bool
}

// cells lays a row out, the same for JSON and CSV.
func cells(r *counts.Request, row counts.Row) []cell {
	var all []cell
	if r.Window > 0 {
		all = append(all, cell{"day", row.Day.String(), true})
	}
	for i, d := range r.By {
		c := cell{column: d.Name, isText: d.Kind != counts.Number}
		if i < len(row.Key) {
			c.value = row.Key[i]
		} else if c.isText {
			c.value = "other"
		}
		all = append(all, c)
	}
	firstMeasure := len(all)
	for i, m := range r.Subject.Measures {
		all = append(all, cell{column: m.Name, value: strconv.FormatInt(row.Measures[i], 10)})
	}
	if r.Subject == counts.Events {
		c := cell{column: failureRate}
		rate, known := counts.FailureRate(row.Measures[counts.EventsSucceeded], row.Measures[counts.EventsFailed])
		if known {
			c.value = strconv.FormatFloat(rate, 'f', -1, 64)
		}
		// Programs read CSV by position, so the rate stays next to the measures that it comes from.
		all = slices.Insert(all, firstMeasure+counts.EventsFailed+1, c)
	}
	return all
}

// jsonRow is an object whose members keep their order.
type jsonRow []cell

func (row jsonRow) MarshalJSON() ([]byte, error) {
	members := make([]string, len(row))
	for i, c := range row {
		value := c.value
		if c.isText {
			quoted, err := json.Marshal(value)
			if err != nil {
				return nil, err
			}
			value = string(quoted)
		} else if value == "" {
			value = "null"
		}
		members[i] = `"` + c.column + `":` + value
	}
	return []byte("{" + strings.Join(members, ",") + "}"), nil
}

// countsAnswer lays out the answer of a route that counts.
func countsAnswer(r *counts.Request, found *counts.Answer) answer {
	covered := insight.NewRange(r, found.FirstDay)
	return answer{
		covered: &covered,
		json: func() any {
			rows := make([]jsonRow, len(found.Rows))
			for i, row := range found.Rows {
				if rows[i] = cells(r, row); row.Other {
					rows[i] = append(rows[i], cell{column: "other", value: "true"})
				}
			}
			return insight.Table[jsonRow]{Range: covered, Rows: rows}
		},
		header: cells(r, counts.Row{Measures: make([]int64, len(r.Subject.Measures))}),
		length: len(found.Rows),
		row: func(i int) []cell {
			row := cells(r, found.Rows[i])
			for j, c := range row {
				if found.Rows[i].Other && c.value == "" && c.column != failureRate {
					row[j].value = "other" // A blank, for a number, would leave the row unnamed.
				}
			}
			return row
		},
	}
}

// structAnswer is an answer whose JSON is whole, and whose CSV has a column for each JSON field of its rows.
func structAnswer[Whole, Row any](whole Whole, covered *insight.Range, rows []Row) answer {
	return answer{
		covered: covered, json: func() any { return whole },
		header: fields(reflect.ValueOf(*new(Row))), length: len(rows),
		row: func(i int) []cell { return fields(reflect.ValueOf(rows[i])) },
	}
}

func fields(row reflect.Value) []cell {
	var all []cell
	for _, field := range reflect.VisibleFields(row.Type()) {
		if column := field.Tag.Get("json"); column != "" {
			all = append(all, cellOf(column, row.FieldByIndex(field.Index)))
		}
	}
	return all
}

func cellOf(column string, field reflect.Value) cell {
	c := cell{column: column}
	if field = reflect.Indirect(field); !field.IsValid() {
		return c
	}
	switch value := field.Interface().(type) {
	case string:
		c.value, c.isText = value, true
	case time.Time:
		c.value = value.UTC().Format(time.DateTime) // Excel takes RFC 3339 for text.
	case float64:
		c.value = strconv.FormatFloat(value, 'f', -1, 64)
	case []int64:
		c.value = strings.Trim(fmt.Sprint(value), "[]")
	default:
		c.value = fmt.Sprint(value)
	}
	return c
}
