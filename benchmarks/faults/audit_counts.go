//go:build linux

package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const (
	usersRoute  = "omaha/users"
	eventsRoute = "omaha/events"
	usageRoute  = "appv/usage"
)

// apiQuery is a route of the API, and the dimensions by which it is broken down.
type apiQuery struct{ route, by string }

// No aggregate has version with lang, so those responses come from the rows' own columns.
var apiQueries = []apiQuery{
	{route: usersRoute}, {route: eventsRoute}, {route: usageRoute},
	{route: usersRoute, by: "app,version"}, {route: usersRoute, by: "version,platform"},
	{route: usersRoute, by: "version,lang"},
	{route: eventsRoute, by: "app,type,result,errorcode"}, {route: eventsRoute, by: "version,platform"},
	{route: eventsRoute, by: "version,lang"},
	{route: usageRoute, by: "package"}, {route: usageRoute, by: "host"},
}

// expectedRows returns one row for each client, event and launch that must count, by route.
func expectedRows(counted []*request) map[string][]api.Row {
	all := map[string][]api.Row{}
	clientRows := map[string]api.Row{}
	for _, r := range counted {
		o := r.omaha
		if o == nil {
			continue
		}
		described := api.Row{App: o.app, Version: o.version, Platform: o.platform, Lang: o.lang}
		for _, e := range o.events {
			row := described
			row.Type = e.Type
			row.Result = e.Result
			row.ErrorCode = e.ErrorCode
			row.Count = 1
			all[eventsRoute] = append(all[eventsRoute], row)
		}
		if o.machine == "" && o.ping != newInstall && o.ping != returning {
			continue
		}
		who := cmp.Or(o.machine, o.freshness, r.attempts[0].marker)
		row := described
		row.RollCall = 1
		row.Active = clientRows[who].Active
		if o.active && o.ping != noPing {
			row.Active = 1
		}
		if o.machine != "" || o.ping == newInstall {
			row.New = 1
		}
		clientRows[who] = row
	}
	all[usersRoute] = slices.Collect(maps.Values(clientRows))
	for _, l := range mergeLaunches(counted) {
		row := api.Row{Package: packageName(l.pkg), Host: l.host, User: l.user, Launches: 1, Seconds: l.seconds}
		if l.failed {
			row.Failures = 1
		}
		all[usageRoute] = append(all[usageRoute], row)
	}
	return all
}

// group names the row of q's response that row falls under.
func (q apiQuery) group(row api.Row) string {
	if q.by == "" {
		return "in total"
	}
	values := map[string]string{
		"app": row.App, "version": row.Version, "platform": row.Platform, "lang": row.Lang, "package": row.Package,
		"host": row.Host,
		"type": fmt.Sprint(row.Type), "result": fmt.Sprint(row.Result), "errorcode": fmt.Sprint(row.ErrorCode),
	}
	var parts []string
	for name := range strings.SplitSeq(q.by, ",") {
		parts = append(parts, name+"="+values[name])
	}
	return "for " + strings.Join(parts, ",")
}

// sum adds up rows, by group and measure. A row that names a user or a host adds it once.
func (q apiQuery) sum(rows []api.Row, distinct bool) map[string]int64 {
	sums := map[string]int64{}
	met := map[[2]string]bool{}
	for _, row := range rows {
		group := q.group(row)
		once := func(name string) int64 {
			if key := [2]string{group, name}; name != "" && !met[key] {
				met[key] = true
				return 1
			}
			return 0
		}
		if distinct {
			row.Users = once(row.User)
			row.Hosts = once(row.Host)
		}
		for measure, n := range map[string]int64{
			"rollcall": row.RollCall, "active": row.Active, "new": row.New, "count": row.Count,
			"launches": row.Launches, "failures": row.Failures, "seconds": row.Seconds, "users": row.Users,
			"hosts": row.Hosts,
		} {
			if n != 0 {
				sums[measure+" "+group] += n
			}
		}
	}
	return sums
}

func (v *auditResult) checkCounts(counted []*request, seen *observation) {
	all := expectedRows(counted)
	for _, q := range apiQueries {
		got := q.sum(seen.responses[q], false)
		want := q.sum(all[q.route], true)
		either := maps.Clone(got)
		maps.Copy(either, want)
		for _, name := range slices.Sorted(maps.Keys(either)) {
			if got[name] != want[name] {
				v.addFinding(wrongCounts, "%s: %s is %d, want %d", q.route, name, got[name], want[name])
			}
		}
	}
}
