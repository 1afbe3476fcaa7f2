package counts

import (
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// Users counts unique Omaha clients.
var Users = &Subject{
	Name:          "omaha-users",
	Dimensions:    clientDimensions(),
	Measures:      []Measure{{"rollcall", "sum(rollcall)"}, {"active", "sum(actives)"}, {"new", "sum(news)"}},
	firstDay:      firstOmahaDay,
	firstWholeDay: schema.FirstWholeDay("omaha_apps"),
	facts:         pingFacts, // Reader.facts adds machineFacts.
	filtersItself: true,
}

// pingFacts are the pings of clients with no id, which say themselves when they last came.
func pingFacts(r *Request) (query string, fromRows bool) {
	if columns, inSlice, found := aggregateFor(r, nil, nil); found {
		return fmt.Sprintf(`
			SELECT day, toInt32(gap) AS gap, %s toInt64(rollcall) AS rollcall, toInt64(active) AS actives, toInt64(new) AS news
			FROM (SELECT day, gap, %s rollcall, active, new FROM omaha_ping_counts WHERE %s AND %s AND %s)`,
			r.byColumns(), columns, inSlice, InDays, r.Where()), false
	}
	return r.addUpPings("omaha_apps WHERE " + InDays + " AND " + r.Where()), true
}

// addUpPings makes facts of rows that have day, rollcall_gap, active_gap, new and r's By.
// They are added up first, as a window copies each fact for every range in which it counts.
func (r *Request) addUpPings(from string) string {
	if r.Window == 0 && !r.needsGaps {
		return fmt.Sprintf(`
			WITH toInt32(day) - toInt32({from:Date}) AS elapsed
			SELECT day, toInt32(%d) AS gap, %s toInt64(rollcall_gap > elapsed) AS rollcall, toInt64(active_gap > elapsed) AS actives,
				toInt64(new AND rollcall) AS news
			FROM %s`, schema.NoPreviousPing, r.byColumns(), from)
	}
	longest := r.Window // To a window, all gaps from its own length up are alike.
	if r.needsGaps {
		longest = schema.NoPreviousPing
	}
	return fmt.Sprintf(`
		SELECT day, toInt32(if(as_active, since_active, since_ping)) AS gap, %[1]s
			if(as_active, 0, pings) AS rollcall, if(as_active, pings, 0) AS actives, if(as_active, 0, new_pings) AS news
		FROM (
			SELECT day, %[1]s toUInt16(least(rollcall_gap, %[2]d)) AS since_ping, toUInt16(least(active_gap, %[2]d)) AS since_active,
				toInt64(count()) AS pings, toInt64(countIf(new)) AS new_pings
			FROM %[3]s GROUP BY day, %[1]s since_ping, since_active)
		ARRAY JOIN [0, 1] AS as_active WHERE gap > 0`, r.byColumns(), longest, from)
}

// byColumns lists r's By, each followed by a comma.
func (r *Request) byColumns() string {
	var list strings.Builder
	for _, d := range r.By {
		list.WriteString(d.Name + ", ")
	}
	return list.String()
}
