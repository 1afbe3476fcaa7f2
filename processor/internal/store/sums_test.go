package store

import (
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// The checks stand in for a new aggregate: here they are counted by their declaration, and not by their own code.
func TestAnAggregateIsStoredOnceFromItsDeclaration(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	for _, retried := range []bool{false, true} {
		batch, progress := nth(1)
		batch.Retried = retried
		tables := batch.Tables
		tables.CheckCounts = nil
		app := tables.Apps[0]
		tables.AddToSum(schema.OmahaCheckCounts, app, app.Day, []string{"ok", "a b", ""}, 2)
		tables.AddToSum(schema.OmahaCheckCounts, app, app.Day, []string{"ok", "a", "b "}, 1)
		tables.AddToSum(schema.OmahaCheckCounts, app, app.Day, []string{"ok", "a b", ""}, 5)
		must(t, s.Write(t.Context(), batch, progress))
	}
	var got string
	must(t, s.Conn.QueryRow(t.Context(), `
		SELECT toString(arraySort(groupArray((slice, check_status, check_reason, offered, count))))
		FROM omaha_check_counts WHERE `+schema.NotMarker+`
			AND (app, day, value, value2) IN (SELECT app, day, version, platform FROM omaha_apps)`).Scan(&got))
	if want := `[('version,platform','ok','a','b ',1),('version,platform','ok','a b','',7)]`; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}
