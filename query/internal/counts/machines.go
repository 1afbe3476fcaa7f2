package counts

import (
	"context"
	"fmt"
	"strings"
)

// hasMachines reports whether any client that sends an id passes r's filters in the days that r reads.
func (rd *Reader) hasMachines(ctx context.Context, r *Request) (bool, error) {
	key := fmt.Sprintf("machines of %q, %d to %d", r.Filters, r.Start(), r.To)
	query := `SELECT toInt32(1) FROM omaha_machine_days WHERE ` + InDays + ` AND ` + r.Where() + ` LIMIT 1`
	found, err := rd.selectOnce(ctx, key, query, r.Args()...)
	return len(found) > 0, err
}

// pingsWithID is the base query for the clients that send an id. Their gaps are not stored, so it works them out
// from each machine's days. It does so before any filter but the app's. That way a machine, like any other client,
// counts under the values of its first request in a range.
//
// Each machine's pings are sorted as an array. A window function would sort those of all machines together,
// which takes 20 times as long.
func pingsWithID(r *Request) string {
	// A ping is packed into one number: bit 0 says that it is active, bit 1 that it passes the filters, and the rest
	// is its day. The day is offset by longestGap, so that the first ping's gap, measured from 0, is long enough.
	packedPing := `toInt32((toInt32(day) + ` + longestGap + `) * 4 + (` + r.Where() + `) * 2 + active)`
	const (
		days = `arrayMap(p -> bitShiftRight(p, 2), packed_pings)`
		// lastActiveDays has, for each ping, the day of the last active ping up to it.
		lastActiveDays = `arrayFill(d -> d > 0,
			arrayMap(p -> toInt32(bitShiftRight(p, 2) * bitAnd(p, 1)), packed_pings))`
	)

	// Each dimension of r.By travels in an array of its own, in the same order as the pings.
	var packDimensions, unpackDimensions string
	for _, d := range r.By {
		if d.Name != "app" {
			packDimensions += ", " + r.arrayInPingOrder(d.Name) + " AS " + d.Name + "_list"
			unpackDimensions += ", " + d.Name + "_list AS " + d.Name
		}
	}
	// newMachines yields the machines whose first day of all time is among the days that r reads.
	newMachines := `(
		SELECT app, machine_id, min(first_day) AS day FROM omaha_machines
		WHERE ` + r.Where("app") + ` GROUP BY app, machine_id HAVING ` + InDays + `)`
	// machines yields one row for each machine, with its pings in an array.
	machines := `(
		SELECT app, ` + r.arrayInPingOrder(packedPing) + ` AS packed_pings ` + packDimensions + `,
			(app, machine_id, min(day)) IN ` + newMachines + ` AS is_new
		FROM (` + r.machineDays() + `) GROUP BY app, machine_id)`
	// pings unpacks the arrays again, and yields the pings that pass the filters, with their gaps.
	pings := `(
		SELECT toDate(bitShiftRight(packed_ping, 2) - ` + longestGap + `) AS day, ` + r.byColumns() + `
			rollcall_gap, active_gap, is_new AND rollcall_gap >= ` + longestGap + ` AS new
		FROM ` + machines + `
		ARRAY JOIN packed_pings AS packed_ping,
			` + gapsBetween(days) + ` AS rollcall_gap,
			` + gapsBetween(lastActiveDays) + ` AS active_gap ` + unpackDimensions + `
		WHERE bitTest(packed_ping, 1))`
	return r.addUpPings(pings)
}

// gapsBetween is the SQL for each element of an array minus the one before it. The first is measured from 0.
func gapsBetween(days string) string {
	return "arrayPopFront(arrayDifference(arrayPushFront(" + days + ", toInt32(0))))"
}

// arrayInPingOrder is the SQL that collects a column of one machine's pings, from the earliest to the latest.
func (r *Request) arrayInPingOrder(column string) string {
	if len(r.changingDimensions()) == 0 {
		// The column can only be the packed ping, which sorts by day. The order within a day makes no difference.
		return "arraySort(groupArray(" + column + "))"
	}
	return "arraySort((x, d, p) -> (d, bitNot(p)), groupArray(" + column + "), groupArray(day), groupArray(precedence))"
}

// machineDays yields the rows of omaha_machine_days that can count. If there is only one range, those are each
// machine's first active row and its first inactive one.
func (r *Request) machineDays() string {
	stored := "SELECT * FROM omaha_machine_days WHERE " + r.Where("app") + " AND " + InDays
	if r.Window > 0 || r.needsGaps {
		return stored
	}
	var firstValues strings.Builder
	for _, name := range r.changingDimensions() {
		firstValues.WriteString(", argMax(stored." + name + ", stored.precedence) AS " + name)
	}
	return `
		SELECT app, machine_id, active, min(stored.day) AS day, max(stored.precedence) AS precedence ` + firstValues.String() + `
		FROM (` + stored + `) AS stored GROUP BY app, machine_id, active`
}

// changingDimensions lists the dimensions that r uses and that can differ between a machine's pings.
func (r *Request) changingDimensions() (names []string) {
	for _, d := range r.Dataset.Dimensions {
		if d.Name != "app" && r.Uses(d.Name) {
			names = append(names, d.Name)
		}
	}
	return names
}
