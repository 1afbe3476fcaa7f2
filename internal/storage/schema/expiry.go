package schema

import "fmt"

// firstStored names, for each table whose rows expire, the column of progress that says when it got its first.
var firstStored = map[string]string{
	"omaha_apps":   "first_apps_at",
	"omaha_events": "first_events_at",
	// A launch's first row may also give way to a later copy, which is no expiry.
	"appv_launches": "toInt64(first_launches_at) + 86400",
}

// FirstWholeDay returns a query for the first day, counted from 1970, of which table has lost
// no row. It yields nothing if no row has expired.
//
// It goes by when rows were stored, as they expire: the oldest day left may be cut in half, and
// an import brings back old days. It adds two, as a zone may be a day ahead of UTC.
func FirstWholeDay(table string) string {
	return fmt.Sprintf(`SELECT toInt32(toInt32(toDate(oldest, 'UTC')) + 2)
		FROM (SELECT if(count() = 0, now('UTC'), min(stored_at)) AS oldest FROM %s)
		WHERE oldest > (SELECT min(%s) FROM progress HAVING count() > 0)`, table, firstStored[table])
}

// FirstKeptDay is a query for the day, counted from 1970, after the last whose aggregates have expired.
// It yields nothing if none have.
const FirstKeptDay = `SELECT toInt32(toInt32(max(day)) + 1) FROM stored_days WHERE expired = 1 HAVING count() > 0`
