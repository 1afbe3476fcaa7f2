package counts

import (
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const firstOmahaDay = `SELECT toInt32(min(first_day)) FROM progress HAVING count() > 0`

// rowOnlyEventDimensions are in no aggregate.
var rowOnlyEventDimensions = []Dimension{
	{"errorcat", Number}, {"extracode", Number}, {"previous_version", Text}, {"downloader", Text},
}

// The places of the measures in a row of Events.
const (
	EventsCount = iota
	EventsSucceeded
	EventsFailed
	EventsFailedChecks
)

// Events counts Omaha events.
var Events = &Subject{
	Name: "omaha-events",
	Dimensions: append(append(clientDimensions(),
		Dimension{"type", Number}, Dimension{"result", Number}, Dimension{"errorcode", Number},
		Dimension{"release", Text}, Dimension{"outcome", Outcome}), rowOnlyEventDimensions...),
	Measures: []Measure{
		{"count", "sum(events)"},
		{"succeeded", "sumIf(events, fate = '" + schema.OutcomeSucceeded + "')"},
		{"failed", "sumIf(events, fate = '" + schema.OutcomeFailed + "')"},
		{"failed_checks", "sumIf(events, fate = '" + schema.OutcomeCheckFailed + "')"},
	},
	firstDay:      firstOmahaDay,
	firstWholeDay: schema.FirstWholeDay("omaha_events"),
	facts:         eventFacts,
}

func eventFacts(r *Request) (query string, fromRows bool) {
	columns, condition, inAggregate := aggregateFor(r, nil, nil)
	for _, d := range rowOnlyEventDimensions {
		inAggregate = inAggregate && !r.Uses(d.Name)
	}
	table, events := "omaha_event_counts", "count"
	if !inAggregate {
		columns, condition, table, events = usedColumns(r, nil), "1", "omaha_events", "1"
	}
	if r.filter("outcome") < 0 {
		condition += " AND outcome != '" + schema.OutcomeRoutine + "'"
	}
	return fmt.Sprintf(`SELECT day, %d AS gap, %s %s AS events, toString(outcome) AS fate FROM %s WHERE %s AND %s`,
		schema.NoPreviousPing, columns, events, table, condition, InDays), !inAggregate
}

// Uninstalls counts the events of type 4, under the same filters as Users.
var Uninstalls = &Subject{
	Name:          "omaha-uninstalls",
	Dimensions:    clientDimensions(),
	Measures:      []Measure{{"uninstalls", "sum(events)"}},
	firstDay:      firstOmahaDay,
	firstWholeDay: schema.FirstWholeDay("omaha_events"),
	facts: func(r *Request) (string, bool) {
		events, fromRows := eventFacts(r)
		return events + " AND type = 4", fromRows
	},
}

// Checks counts the answers to update checks. A machine that asks twice counts twice.
var Checks = &Subject{
	Name:          "omaha-checks",
	Dimensions:    append(clientDimensions(), Dimension{"status", Text}, Dimension{"reason", Text}, Dimension{"release", Text}),
	Measures:      []Measure{{"checks", "sum(answers)"}, {"offers", "sumIf(answers, is_offer)"}},
	firstDay:      firstOmahaDay,
	firstWholeDay: schema.FirstWholeDay("omaha_apps"),
	facts:         checkFacts,
}

func checkFacts(r *Request) (query string, fromRows bool) {
	as := map[string]string{"status": "check_status", "reason": "check_reason", "release": "offered"}
	table, answers := "omaha_check_counts", "count"
	columns, condition, inAggregate := aggregateFor(r, dimension.CheckSlices[0], as)
	if !inAggregate {
		columns, condition, table, answers = usedColumns(r, as), "check_status != ''", "omaha_apps", "1"
	}
	return fmt.Sprintf(`SELECT day, %d AS gap, %s %s AS answers, offered != '' AS is_offer FROM %s WHERE %s AND %s`,
		schema.NoPreviousPing, columns, answers, table, condition, InDays), !inAggregate
}

// FailureRate is the share of finished installs and updates that failed, if any finished.
func FailureRate(succeeded, failed int64) (float64, bool) {
	if succeeded+failed == 0 {
		return 0, false
	}
	return float64(failed) / float64(succeeded+failed), true
}
