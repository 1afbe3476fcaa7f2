package query

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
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
	for i, m := range r.Subject.Measures {
		all = append(all, cell{column: m.Name, value: strconv.FormatInt(row.Measures[i], 10)})
	}
	if r.Subject == counts.Events {
		c := cell{column: failureRate}
		if rate, known := counts.FailureRate(row.Measures[1], row.Measures[2]); known {
			c.value = strconv.FormatFloat(rate, 'f', -1, 64)
		}
		all = append(all, c)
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

func writeCountsJSON(w http.ResponseWriter, r *counts.Request, answer *counts.Answer) {
	rows := make([]jsonRow, len(answer.Rows))
	for i, row := range answer.Rows {
		if rows[i] = cells(r, row); row.Other {
			rows[i] = append(rows[i], cell{column: "other", value: "true"})
		}
	}
	writeJSON(w, http.StatusOK, struct {
		From    string    `json:"from"`
		To      string    `json:"to"`
		Partial bool      `json:"partial"`
		Rows    []jsonRow `json:"rows"`
	}{r.From.String(), r.To.String(), answer.Partial, rows})
}

func writeCountsCSV(w http.ResponseWriter, r *counts.Request, answer *counts.Answer) {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s_%s_%s.csv"`, r.Subject.Name, r.From, r.To))
	w.Header().Set("Rollcall-Partial", strconv.FormatBool(answer.Partial))
	_, _ = fmt.Fprint(w, "\ufeff") // Without it, Excel guesses a legacy code page.

	var header []string
	for _, c := range cells(r, counts.Row{Measures: make([]int64, len(r.Subject.Measures))}) {
		header = append(header, c.column)
	}
	records := [][]string{header}
	for _, row := range answer.Rows {
		var record []string
		for _, c := range cells(r, row) {
			if row.Other && c.value == "" && c.column != failureRate {
				c.value = "other" // A blank, for a number, would leave the row unnamed.
			}
			record = append(record, c.forSpreadsheet())
		}
		records = append(records, record)
	}
	out := csv.NewWriter(w)
	out.UseCRLF = true
	_ = out.WriteAll(records) // It fails only when the caller has gone.
}

// forSpreadsheet keeps a client's text from running as a formula.
func (c cell) forSpreadsheet() string {
	if start := strings.TrimLeft(c.value, " "); c.isText && start != "" && strings.ContainsRune("=+-@\t\r\n", rune(start[0])) {
		return "'" + c.value
	}
	return c.value
}
