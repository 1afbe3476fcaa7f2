package insight

import (
	"context"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

var packageDimensions = []string{"package", "package_version", "package_id", "package_version_id"}

// installedVersions is a subquery that yields a row for each package version in each host's last report.
// Its columns are host and the packageDimensions.
const installedVersions = `(
	SELECT host, package_version_id, ` + counts.PackageName + ` AS package, package_version, package_id
	FROM (
		SELECT host, package_version_id FROM appv_inventory
		WHERE (host, reported_at) IN (SELECT host, max(reported_at) FROM appv_inventory GROUP BY host)
		GROUP BY ALL
	) AS present LEFT JOIN ` + counts.PackageNames + `)`

// groupVersions is a subquery that yields the version ids of the connection groups through which something was
// launched. That is the only way to know a group, because a report lists it like a package.
const groupVersions = `(SELECT DISTINCT group_version_id FROM appv_launches WHERE group_version_id != '')`

// isGroup is the condition that a row's package is a connection group, in this version or in another.
const isGroup = `(
	package_version_id IN ` + groupVersions + `
	OR package_id IN (
		SELECT package_id FROM appv_packages WHERE package_id != '' AND package_version_id IN ` + groupVersions + `))`

// hostCondition is the condition that a row's host passes r's filters.
// A filter on users or applications selects the hosts on which they had a launch in the range.
func hostCondition(r *counts.Request) string {
	if !r.Uses("user") && !r.Uses("application") {
		return r.Where("host")
	}
	return r.Where("host") + ` AND host IN (
		SELECT host FROM appv_usage WHERE ` + counts.InDays + ` AND ` + r.Where("user", "application") + `)`
}

// usageByVersion is a subquery that yields each package version's launches in the range, and last_used, which is
// its last day with a launch up to the range's end.
func usageByVersion(r *counts.Request) string {
	return `(
		SELECT package_version_id, sumIf(length(states), day >= {from:Date}) AS launches,
			toNullable(max(day)) AS last_used
		FROM appv_usage FINAL
		WHERE day <= {to:Date} AND ` + r.Where("host", "user", "application") + `
		GROUP BY package_version_id)`
}

// InstalledVersion is a package version that hosts have now.
type InstalledVersion struct {
	Package          string `json:"package"`
	PackageVersion   string `json:"package_version"`
	PackageID        string `json:"package_id"`
	PackageVersionID string `json:"package_version_id"`
	// Group says that it is known to be a connection group, which has no launches of its own.
	Group    bool  `json:"group"`
	Hosts    int64 `json:"hosts"`
	Launches int64 `json:"launches"` // in the range
	// LastUsed is a day up to the range's end, or nil for never.
	LastUsed *string `json:"last_used"`
}

// Inventory serves /api/v1/appv/inventory, on most hosts first. It takes the filters of counts.Usage.
func (s *Source) Inventory(ctx context.Context, params url.Values) (Table[InstalledVersion], error) {
	r, err := s.parseRequest(ctx, counts.Usage, &paramReader{params: params}, "limit")
	if err != nil {
		return Table[InstalledVersion]{}, err
	}
	// hostsByVersion yields the number of hosts that have each package version.
	hostsByVersion := `(
		SELECT package, package_version, package_id, package_version_id, count() AS hosts
		FROM ` + installedVersions + `
		WHERE ` + hostCondition(r) + ` AND ` + r.Where(packageDimensions...) + `
		GROUP BY ALL)`
	return selectTable(ctx, s, r, statement[InstalledVersion]{
		sql: `
			SELECT package, package_version, package_id, package_version_id,
				toBool(` + isGroup + `), toInt64(hosts), toInt64(launches), toString(last_used)
			FROM ` + hostsByVersion + ` AS versions
			LEFT JOIN ` + usageByVersion(r) + ` AS used USING package_version_id
			ORDER BY hosts DESC, package, package_version, package_version_id LIMIT {row_limit:UInt32}`,
		fields: func(v *InstalledVersion) []any {
			return []any{
				&v.Package, &v.PackageVersion, &v.PackageID, &v.PackageVersionID,
				&v.Group, &v.Hosts, &v.Launches, &v.LastUsed,
			}
		},
	})
}

// UnusedPackage is a package that hosts have now, of which no version was launched in the range.
type UnusedPackage struct {
	Package   string `json:"package"`
	PackageID string `json:"package_id"`
	Versions  int64  `json:"versions"`
	Hosts     int64  `json:"hosts"`
	// LastUsed is a day before the range, or nil for never.
	LastUsed *string `json:"last_used"`
}

// Unused serves /api/v1/appv/unused, on most hosts first. It takes the filters of counts.Usage.
// It leaves out every connection group through which something was launched.
func (s *Source) Unused(ctx context.Context, params url.Values) (Table[UnusedPackage], error) {
	r, err := s.parseRequest(ctx, counts.Usage, &paramReader{params: params}, "limit")
	if err != nil {
		return Table[UnusedPackage]{}, err
	}
	// The versions of a package share its identity. A version with no package id counts as a package of its own.
	const identity = `if(package_id = '', package_version_id, package_id)`
	// installedPackages yields a row for each package that the matching hosts have now.
	installedPackages := `(
		SELECT ` + identity + ` AS identity, max(package) AS title, any(package_id) AS id,
			uniqExact(package_version_id) AS versions, uniqExact(host) AS hosts
		FROM ` + installedVersions + `
		WHERE ` + hostCondition(r) + ` AND ` + r.Where(packageDimensions...) + `
		GROUP BY identity)`
	// usageByPackage yields each package's launches in the range, and its last day of use.
	// Each connection group is given one launch, so that it never appears unused.
	usageByPackage := `(
		SELECT ` + identity + ` AS identity, sum(launches) AS uses, max(last_used) AS last
		FROM (
			SELECT * FROM ` + usageByVersion(r) + `
			UNION ALL
			SELECT group_version_id, 1, NULL FROM ` + groupVersions + `
		) AS used LEFT JOIN ` + counts.PackageNames + `
		GROUP BY identity)`
	return selectTable(ctx, s, r, statement[UnusedPackage]{
		sql: `
			SELECT title, id, toInt64(versions), toInt64(hosts), toString(last)
			FROM ` + installedPackages + ` AS packages
			LEFT JOIN ` + usageByPackage + ` AS history USING identity
			WHERE uses = 0 ORDER BY hosts DESC, title, id LIMIT {row_limit:UInt32}`,
		fields: func(p *UnusedPackage) []any {
			return []any{&p.Package, &p.PackageID, &p.Versions, &p.Hosts, &p.LastUsed}
		},
	})
}
