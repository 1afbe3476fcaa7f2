package counts

import (
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// The places of the measures in a row of Usage.
const (
	UsageLaunches = iota
	UsageFailures
	UsageUsers
	UsageHosts
	UsageSeconds
)

// A row of appv_usage maps each launch's start to its state, which packs flags and a duration.
// These SQL expressions unpack a value named state.
var (
	LaunchFailed       = fmt.Sprintf("bitAnd(state, %d) = 0", schema.LaunchNotFailed)
	LaunchMilliseconds = fmt.Sprintf("bitAnd(state, %d)", schema.LaunchTimeMask)
)

// Usage counts App-V launches.
var Usage = &Dataset{
	Name: "appv-usage",
	Dimensions: []Dimension{
		{Name: "package", Kind: Name},
		{Name: "package_version", Kind: Text},
		{Name: "package_id", Kind: Folded},
		{Name: "package_version_id", Kind: Folded},
		{Name: "application", Kind: Folded},
		{Name: "user", Kind: Folded},
		{Name: "host", Kind: Folded},
	},
	Measures: []Measure{
		UsageLaunches: {Name: "launches", sql: "sum(length(states))"},
		UsageFailures: {Name: "failures", sql: "sum(arrayCount(state -> " + LaunchFailed + ", states))"},
		UsageUsers:    {Name: "users", sql: "uniqExact(launch_user)"},
		UsageHosts:    {Name: "hosts", sql: "uniqExact(launch_host)"},
		UsageSeconds: {
			Name: "seconds", sql: "intDiv(sum(arraySum(state -> " + LaunchMilliseconds + ", states)), 1000)",
		},
	},
	baseQuery:           launchesQuery,
	hasDistinctMeasures: true,
	firstCompleteDaySQL: schema.FirstWholeDay("appv_launches"),
}

// launchesQuery is the base query of Usage. The measures need the user and the host even if r uses neither,
// so those have aliases that cannot clash with r's dimensions.
func launchesQuery(r *Request) (query string, fromRawRows bool) {
	return `
		SELECT day, ` + longestGap + ` AS gap, ` + usedColumns(r, nil) + `
			user AS launch_user, host AS launch_host, mapValues(usage.states) AS states
		FROM ` + r.WithPackageNames("appv_usage", InDays) + ` AS usage`, false
}

// WithPackageNames is a subquery that yields the rows of appv_usage or appv_launches that meet a condition.
// If r uses them, it adds the columns package, package_version and package_id. They are looked up now and not when
// a launch is stored, because a package's name may come in a later report.
func (r *Request) WithPackageNames(table, condition string) string {
	if !r.Uses("package") && !r.Uses("package_version") && !r.Uses("package_id") {
		return `(SELECT * FROM ` + table + ` FINAL WHERE ` + condition + `)`
	}
	return `(
		SELECT stored.*, ` + PackageName + ` AS package, package_version, package_id
		FROM ` + table + ` AS stored FINAL LEFT JOIN ` + PackageNames + `
		WHERE ` + condition + `)`
}

// PackageNames is the right side of a JOIN to a table with package_version_id.
// After that join, PackageName is the name of a row's package.
const (
	PackageNames = `(
		SELECT package_version_id AS named_id, package AS name, package_version, package_id FROM appv_packages FINAL
	) AS names ON package_version_id = named_id`
	PackageName = "if(name = '', trimRight(concat('unknown version ', package_version_id)), name)"
)
