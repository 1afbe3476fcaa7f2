package schema

import "fmt"

// FirstWholeDay returns a query for the first day, counted from 1970, of which the named table has lost no row.
// The query yields nothing if no row has expired. The table must have RowRetention.
//
// Rows expire by when they were stored, so the query goes by that too, and not by their day: the oldest day that is
// left may be cut in half, and an import brings back old days. It adds one day to get past the day that is cut, and
// another because the day zone may be ahead of UTC.
func FirstWholeDay(name string) string {
	table, found := Lookup(name)
	if !found || table.FirstStoredColumn == "" {
		panic("schema: " + name + " is not declared with a FirstStoredColumn")
	}
	firstStored := table.FirstStoredColumn
	if table.Kind == Idempotent {
		// The first row may have been replaced by a copy that came up to a day later, which is not an expiry.
		firstStored = "toInt64(" + firstStored + ") + 86400"
	}
	return fmt.Sprintf(`SELECT toInt32(toInt32(toDate(oldest, 'UTC')) + 2)
		FROM (SELECT if(count() = 0, now('UTC'), min(stored_at)) AS oldest FROM %s)
		WHERE oldest > (SELECT min(%s) FROM progress HAVING count() > 0)`, name, firstStored)
}

// FirstKeptDay is a query for the day, counted from 1970, that follows the last day whose aggregates have expired.
// It yields nothing if none have.
const FirstKeptDay = `SELECT toInt32(toInt32(max(day)) + 1) FROM stored_days WHERE expired = 1 HAVING count() > 0`
