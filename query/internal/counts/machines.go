package counts

import (
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// machineFacts work out the gaps of clients that send an id. That comes before any filter but
// the app's, so that they too fall under the values of their first request in a range.
//
// Each machine's visits are sorted as an array. A window function sorts those of all machines together, which takes 20 times as long.
func machineFacts(r *Request) string {
	// The order within a day matters only if it decides which values count.
	ordered := func(column string) string { return "arraySort(groupArray(" + column + "))" }
	if len(r.valuesOfVisits()) > 0 {
		ordered = func(column string) string {
			return "arraySort((x, d, p) -> (d, bitNot(p)), groupArray(" + column + "), groupArray(day), groupArray(precedence))"
		}
	}
	var lists, items strings.Builder
	for _, d := range r.By {
		if d.Name != "app" {
			fmt.Fprintf(&lists, ", %s AS %s_list", ordered(d.Name), d.Name)
			fmt.Fprintf(&items, ", %[1]s_list AS %[1]s", d.Name)
		}
	}
	// A visit is one number: its day, whether it passes the filters, and whether it is active.
	// The day is moved on so far that the first visit's gap, which is from 0, is as long as any can be.
	visit := fmt.Sprintf("toInt32((toInt32(day) + %d) * 4 + (%s) * 2 + active)", schema.NoPreviousPing, r.Where())
	gaps := func(days string) string {
		return "arrayPopFront(arrayDifference(arrayPushFront(" + days + ", toInt32(0))))"
	}
	return r.addUpPings(fmt.Sprintf(`(
		SELECT toDate(bitShiftRight(visit, 2) - %[1]d) AS day, %[2]s rollcall_gap, active_gap, is_new AND rollcall_gap >= %[1]d AS new
		FROM (
			SELECT app, %[3]s AS visits %[4]s, (app, machine_id, min(day)) IN (
				SELECT app, machine_id, min(first_day) AS day FROM omaha_machines WHERE %[5]s GROUP BY app, machine_id HAVING %[6]s) AS is_new
			FROM (%[7]s) GROUP BY app, machine_id)
		ARRAY JOIN visits AS visit, %[8]s AS rollcall_gap, %[9]s AS active_gap %[10]s
		WHERE bitTest(visit, 1))`,
		schema.NoPreviousPing, r.byColumns(), ordered(visit), &lists, r.Where("app"), InDays, r.visits(),
		gaps("arrayMap(v -> bitShiftRight(v, 2), visits)"),
		gaps("arrayFill(d -> d > 0, arrayMap(v -> toInt32(bitShiftRight(v, 2) * bitAnd(v, 1)), visits))"), &items))
}

// visits are the rows of omaha_machine_days that can count. In a single range, that is a machine's first, active and not.
func (r *Request) visits() string {
	stored := "SELECT * FROM omaha_machine_days WHERE " + r.Where("app") + " AND " + InDays
	if r.Window > 0 || r.needsGaps {
		return stored
	}
	var firsts strings.Builder
	for _, name := range r.valuesOfVisits() {
		fmt.Fprintf(&firsts, ", argMax(stored.%[1]s, stored.precedence) AS %[1]s", name)
	}
	return fmt.Sprintf(`SELECT app, machine_id, active, min(stored.day) AS day, max(stored.precedence) AS precedence %s
		FROM (%s) AS stored GROUP BY app, machine_id, active`, &firsts, stored)
}

// valuesOfVisits lists the dimensions that r uses and that can differ between a machine's visits.
func (r *Request) valuesOfVisits() (names []string) {
	for _, d := range r.Subject.Dimensions {
		if d.Name != "app" && r.Uses(d.Name) {
			names = append(names, d.Name)
		}
	}
	return names
}
