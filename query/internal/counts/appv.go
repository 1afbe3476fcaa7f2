package counts

import (
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/schema"
)

// Usage counts App-V launches.
var Usage = &Subject{
	Name: "appv-usage",
	Dimensions: []Dimension{
		{"package", Name}, {"package_version", Text}, {"package_id", Folded}, {"package_version_id", Folded},
		{"application", Folded}, {"user", Folded}, {"host", Folded},
	},
	Measures: []Measure{
		{"launches", "sum(length(states))"},
		{"failures", fmt.Sprintf("sum(arrayCount(state -> bitAnd(state, %d) = 0, states))", schema.LaunchNotFailed)},
		{"users", "uniqExact(who)"},
		{"hosts", "uniqExact(place)"},
		{"seconds", fmt.Sprintf("intDiv(sum(arraySum(state -> bitAnd(state, %d), states)), 1000)", schema.LaunchTimeMask)},
	},
	firstDay: `SELECT toInt32(min(day)) FROM appv_usage HAVING count() > 0`,
	facts:    usageFacts,
}

// usageFacts names packages now and not when they are stored, as a name may come in a later report.
func usageFacts(r *Request) (query string, fromRows bool) {
	join := ""
	if r.uses("package") || r.uses("package_version") || r.uses("package_id") {
		join = `LEFT JOIN (
			SELECT package_version_id AS named_id, package AS name, package_version, package_id FROM appv_packages FINAL
		) AS names ON package_version_id = named_id`
	}
	columns := usedColumns(r, map[string]string{
		"package": "if(name = '', trimRight(concat('unknown version ', package_version_id)), name)",
	})
	return fmt.Sprintf(`
		SELECT day, %d AS gap, %s user AS who, host AS place, mapValues(usage.states) AS states
		FROM appv_usage AS usage FINAL %s WHERE %s`, schema.NoPreviousPing, columns, join, inDays), false
}
