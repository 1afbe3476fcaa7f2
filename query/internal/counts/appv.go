package counts

import (
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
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
	distinct:      true,
	firstDay:      `SELECT toInt32(min(day)) FROM appv_usage HAVING count() > 0`,
	firstWholeDay: schema.FirstWholeDay("appv_launches"),
	facts:         usageFacts,
}

func usageFacts(r *Request) (query string, fromRows bool) {
	return fmt.Sprintf(`SELECT day, %d AS gap, %s user AS who, host AS place, mapValues(usage.states) AS states FROM %s AS usage`,
		schema.NoPreviousPing, usedColumns(r, nil), r.Named("appv_usage", InDays)), false
}

// Named is a subquery for the rows of appv_usage or appv_launches that meet a condition, with each dimension of Usage
// that r uses. It names packages now and not when they are stored, as a name may come in a later report.
func (r *Request) Named(table, condition string) string {
	if !r.Uses("package") && !r.Uses("package_version") && !r.Uses("package_id") {
		return fmt.Sprintf(`(SELECT * FROM %s FINAL WHERE %s)`, table, condition)
	}
	return fmt.Sprintf(`(
		SELECT stored.*, %s AS package, package_version, package_id FROM %s AS stored FINAL LEFT JOIN %s
		WHERE %s)`, PackageName, table, PackageNames, condition)
}

// PackageNames is joined to a table with package_version_id. PackageName is then the name of a row's package.
const (
	PackageNames = `(
		SELECT package_version_id AS named_id, package AS name, package_version, package_id FROM appv_packages FINAL
	) AS names ON package_version_id = named_id`
	PackageName = "if(name = '', trimRight(concat('unknown version ', package_version_id)), name)"
)
