package insight

import (
	"context"
	"fmt"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

var packageDimensions = []string{"package", "package_version", "package_id", "package_version_id"}

// installed is a subquery for what each host has now, under the names that its launches have.
const installed = `(
	SELECT host, package_version_id, ` + counts.PackageName + ` AS package, package_version, package_id FROM (
		SELECT host, package_version_id FROM appv_inventory
		WHERE (host, reported_at) IN (SELECT host, max(reported_at) FROM appv_inventory GROUP BY host) GROUP BY ALL
	) AS present LEFT JOIN ` + counts.PackageNames + `)`

// isGroup knows a connection group by its use, since a report lists it like a package.
const isGroup = `(package_version_id IN (` + groupVersions + `)
	OR package_id IN (SELECT package_id FROM appv_packages WHERE package_id != '' AND package_version_id IN (` + groupVersions + `)))`

const groupVersions = `SELECT DISTINCT group_version_id FROM appv_launches WHERE group_version_id != ''`

// ofHosts is the condition on a host. A filter on users or applications selects the hosts where they launched in the range.
func ofHosts(r *counts.Request) string {
	if !r.Uses("user") && !r.Uses("application") {
		return r.Where("host")
	}
	return fmt.Sprintf(`%s AND host IN (SELECT host FROM appv_usage WHERE %s AND %s)`, r.Where("host"), counts.InDays, r.Where("user", "application"))
}

// useOfVersions is a subquery for each package version's launches in the range, and its last day up to the range's end.
func useOfVersions(r *counts.Request) string {
	return fmt.Sprintf(`(
		SELECT package_version_id, sumIf(length(states), day >= {from:Date}) AS launches, toNullable(max(day)) AS last_used
		FROM appv_usage FINAL WHERE day <= {to:Date} AND %s GROUP BY package_version_id)`, r.Where("host", "user", "application"))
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

// Inventory answers /api/v1/appv/inventory, on most hosts first. It takes the filters of counts.Usage.
func (s *Source) Inventory(ctx context.Context, params url.Values) (Table[InstalledVersion], error) {
	r, err := s.request(ctx, counts.Usage, &form{params: params}, "limit")
	if err != nil {
		return Table[InstalledVersion]{}, err
	}
	return tabulate(ctx, s, r, false, func(v *InstalledVersion) []any {
		return []any{&v.Package, &v.PackageVersion, &v.PackageID, &v.PackageVersionID, &v.Group, &v.Hosts, &v.Launches, &v.LastUsed}
	}, fmt.Sprintf(`
		SELECT package, package_version, package_id, package_version_id, toBool(%s), toInt64(hosts), toInt64(launches), toString(last_used)
		FROM (
			SELECT package, package_version, package_id, package_version_id, count() AS hosts FROM %s WHERE %s AND %s GROUP BY ALL
		) AS versions LEFT JOIN %s AS used USING package_version_id
		ORDER BY hosts DESC, package, package_version, package_version_id LIMIT {limit:UInt32}`,
		isGroup, installed, ofHosts(r), r.Where(packageDimensions...), useOfVersions(r)))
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

// Unused answers /api/v1/appv/unused, on most hosts first. It takes the filters of counts.Usage.
// It leaves out every connection group through which something was launched.
func (s *Source) Unused(ctx context.Context, params url.Values) (Table[UnusedPackage], error) {
	r, err := s.request(ctx, counts.Usage, &form{params: params}, "limit")
	if err != nil {
		return Table[UnusedPackage]{}, err
	}
	// A version with no package id stands for itself.
	const identity = `if(package_id = '', package_version_id, package_id)`
	return tabulate(ctx, s, r, false, func(p *UnusedPackage) []any {
		return []any{&p.Package, &p.PackageID, &p.Versions, &p.Hosts, &p.LastUsed}
	}, fmt.Sprintf(`
		SELECT title, id, toInt64(versions), toInt64(hosts), toString(last) FROM (
			SELECT %[1]s AS identity, max(package) AS title, any(package_id) AS id, uniqExact(package_version_id) AS versions, uniqExact(host) AS hosts
			FROM %[2]s WHERE %[3]s AND %[4]s GROUP BY identity
		) AS packages LEFT JOIN (
			SELECT %[1]s AS identity, sum(launches) AS uses, max(last_used) AS last FROM (
				SELECT * FROM %[5]s
				UNION ALL SELECT group_version_id, 1, NULL FROM (%[7]s)
			) AS used LEFT JOIN %[6]s GROUP BY identity
		) AS history USING identity
		WHERE uses = 0 ORDER BY hosts DESC, title, id LIMIT {limit:UInt32}`,
		identity, installed, ofHosts(r), r.Where(packageDimensions...), useOfVersions(r), counts.PackageNames, groupVersions))
}
