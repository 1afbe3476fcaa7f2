package clienttest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// anyDay is a range that holds the whole test, even if midnight comes during it.
const anyDay = "from=2020-01-01&to=2100-01-01"

// awaitRequests waits until that many requests can be queried, and checks that the server has had no others.
func (s server) awaitRequests(t *testing.T, count int64) {
	t.Helper()
	status := must(s.api.Await(withTimeout(t), func(status api.Status) bool {
		return status.Pending == 0 && status.Stored+status.Duplicates+status.Rejected >= count
	}))(t)
	equal(t, "status", status, api.Status{Stored: count})
}

// expectRows checks all the rows of a route under /api/v1/omaha/, in any order.
// The table's first line names the fields to compare. Spaces separate its cells, and "-" is an empty value.
func (s server) expectRows(t *testing.T, route, table string) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(table), "\n")
	fields := strings.Fields(lines[0])
	var want []string
	for _, line := range lines[1:] {
		want = append(want, strings.Join(strings.Fields(line), " "))
	}

	answer := must(api.Decode[struct{ Rows []map[string]any }](withTimeout(t), s.api, "omaha/"+route+"&"+anyDay))(t)
	var got []string
	for _, row := range answer.Rows {
		var cells []string
		for _, field := range fields {
			cells = append(cells, formatCell(row[field]))
		}
		got = append(got, strings.Join(cells, " "))
	}

	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("%s, as %s:\n got %q\nwant %q", route, fields, got, want)
	}
}

func formatCell(value any) string {
	if value == "" {
		return "-"
	}
	return fmt.Sprint(value)
}
