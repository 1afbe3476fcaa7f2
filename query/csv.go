package query

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

func writeCSV(w http.ResponseWriter, route string, table response) {
	name := strings.ReplaceAll(route, "/", "-")
	if table.covered != nil {
		name += "_" + table.covered.From + "_" + table.covered.To
		w.Header().Set("Rollcall-Partial", strconv.FormatBool(table.covered.Partial))
		if table.covered.FirstDay != "" {
			w.Header().Set("Rollcall-First-Day", table.covered.FirstDay)
		}
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s.csv"`, name))
	_, _ = fmt.Fprint(w, "\ufeff") // Without it, Excel guesses a legacy code page.

	out := csv.NewWriter(w)
	out.UseCRLF = true
	defer out.Flush()
	record := make([]string, len(table.header))
	for i, c := range table.header {
		record[i] = c.column
	}
	err := out.Write(record) // It fails only when the caller has gone.
	for i := 0; i < table.length && err == nil; i++ {
		for j, c := range table.row(i) {
			record[j] = c.forSpreadsheet()
		}
		err = out.Write(record)
	}
}

// forSpreadsheet keeps a client's text from running as a formula, by putting an apostrophe before it.
//
// The danger is not only at the start of the text. Where the list separator is a semicolon, Excel starts a new cell
// after each semicolon, and after a line's end even within quotes.
func (c cell) forSpreadsheet() string {
	if !c.isText {
		return c.value
	}
	var safe strings.Builder
	atCellStart := true
	for i, r := range strings.ToValidUTF8(c.value, string(utf8.RuneError)) {
		startsFormula := atCellStart && strings.ContainsRune("=+-@＝＋－＠", r)
		isLeadingControl := i == 0 && strings.ContainsRune("\t\r\n", r)
		if startsFormula || isLeadingControl {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)

		endsCell := strings.ContainsRune(";\t\r\n", r)
		isSkipped := r == '"' || unicode.IsSpace(r) || unicode.IsControl(r)
		atCellStart = endsCell || atCellStart && isSkipped
	}
	return safe.String()
}
