package insight

import (
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// DefaultSilentDays is how long a host may go without a report before it is called silent.
const DefaultSilentDays = 7

// Client is an App-V client and the Windows that it runs on.
type Client struct {
	ClientVersion string `json:"client_version"`
	OSVersion     string `json:"os_version"`
	OSType        string `json:"os_type"`
	Arch          string `json:"arch"`
}

// Host is a computer that has sent an App-V report, as its last report described it.
type Host struct {
	Host       string    `json:"host"`
	LastReport time.Time `json:"last_report"`
	Silent     bool      `json:"silent"`
	Client
	Packages int64 `json:"packages"`
}

// Hosts serves /api/v1/appv/hosts: every host that has ever reported, longest silent first. It takes q, which is part
// of a name; silent=true or false; silent_days (7); limit (100) and offset; and the filters of counts.Usage.
// A filter on packages selects the hosts that have them.
func (s *Source) Hosts(ctx context.Context, params url.Values) (Page[Host], error) {
	f := &paramReader{params: params}
	search := f.text("q")
	silent := f.choice("silent", "true", "false")
	offset := f.offset()
	silentSince := s.silentSince(f)
	r, err := s.parseRequest(ctx, counts.Usage, f, "limit")
	if err != nil {
		return Page[Host]{}, err
	}
	f.setDefaultLimit(r, defaultPageSize)

	// packagesByHost yields the number of package versions in each host's last report.
	const packagesByHost = `(
		SELECT host, argMax(listed, reported_at) AS packages FROM (
			SELECT host, reported_at, uniqExact(package_version_id) AS listed
			FROM appv_inventory GROUP BY host, reported_at
		) GROUP BY host)`
	return selectPage(ctx, s, r, offset, statement[Host]{
		sql: `
			SELECT host, toDateTime(reported_at, 'UTC'), silent, client_version, os_version, os_type, arch,
				toInt64(packages), toInt64(count() OVER ())
			FROM ` + matchingHosts(r) + ` AS hosts
			LEFT JOIN ` + packagesByHost + ` AS inventory USING host
			WHERE position(host, {q:String}) > 0 AND ({silent:String} = '' OR toString(silent) = {silent:String})
			ORDER BY reported_at, host`,
		args: []any{silentSince, clickhouse.Named("q", ident.Fold(search)), clickhouse.Named("silent", silent)},
		fields: func(h *Host) []any {
			return []any{
				&h.Host, &h.LastReport, &h.Silent, &h.ClientVersion, &h.OSVersion, &h.OSType, &h.Arch, &h.Packages,
			}
		},
	})
}

// ClientCount is the hosts that have one client on one Windows.
type ClientCount struct {
	Client
	Hosts int64 `json:"hosts"`
	// Silent are among Hosts.
	Silent int64 `json:"silent"`
}

// Clients serves /api/v1/appv/clients, most hosts first. It takes silent_days and the filters as [Source.Hosts] does.
func (s *Source) Clients(ctx context.Context, params url.Values) (Table[ClientCount], error) {
	f := &paramReader{params: params}
	silentSince := s.silentSince(f)
	r, err := s.parseRequest(ctx, counts.Usage, f, "limit")
	if err != nil {
		return Table[ClientCount]{}, err
	}
	return selectTable(ctx, s, r, statement[ClientCount]{
		sql: `
			SELECT client_version, os_version, os_type, arch, toInt64(count()) AS hosts, toInt64(countIf(silent))
			FROM ` + matchingHosts(r) + `
			GROUP BY ALL ORDER BY hosts DESC, client_version, os_version, os_type, arch LIMIT {row_limit:UInt32}`,
		args: []any{silentSince},
		fields: func(c *ClientCount) []any {
			return []any{&c.ClientVersion, &c.OSVersion, &c.OSType, &c.Arch, &c.Hosts, &c.Silent}
		},
	})
}

// silentSince reads silent_days, and returns the SQL parameter that matchingHosts needs.
func (s *Source) silentSince(f *paramReader) driver.NamedValue {
	days := f.number("silent_days", DefaultSilentDays, 1, counts.MaxDays)
	return clickhouse.Named("silent_since", s.Now.Add(-time.Duration(days)*24*time.Hour).Unix())
}

// matchingHosts is a subquery that yields the rows of appv_hosts that pass r's filters, with the extra column silent.
func matchingHosts(r *counts.Request) string {
	condition := hostCondition(r)
	if slices.ContainsFunc(packageDimensions, r.Uses) {
		condition += ` AND host IN (
			SELECT host FROM ` + installedVersions + ` WHERE ` + r.Where(packageDimensions...) + `)`
	}
	return `(
		SELECT *, toBool(toInt64(reported_at) < {silent_since:Int64}) AS silent
		FROM appv_hosts FINAL WHERE ` + condition + `)`
}
