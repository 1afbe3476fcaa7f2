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

type question struct{ subject, by string }

// No aggregate has version with lang, so those answers come from the rows' own columns.
var questions = []question{
	{subject: usersRoute, by: ""}, {subject: eventsRoute, by: ""}, {subject: usageRoute, by: ""},
	{subject: usersRoute, by: "app,version"}, {subject: usersRoute, by: "version,platform"},
	{subject: usersRoute, by: "version,lang"},
	{subject: eventsRoute, by: "app,type,result,errorcode"}, {subject: eventsRoute, by: "version,platform"},
	{subject: eventsRoute, by: "version,lang"},
	{subject: usageRoute, by: "package"}, {subject: usageRoute, by: "host"},
}

// facts are one row for each client, event and launch that must count, by subject.
func facts(counted []*request) map[string][]api.Row {
	all := map[string][]api.Row{}
	people := map[string]api.Row{}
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
		row.Active = people[who].Active
		if o.active && o.ping != noPing {
			row.Active = 1
		}
		if o.machine != "" || o.ping == newInstall {
			row.New = 1
		}
		people[who] = row
	}
	all[usersRoute] = slices.Collect(maps.Values(people))
	for _, l := range mergeLaunches(counted) {
		row := api.Row{Package: packageName(l.pkg), Host: l.host, User: l.user, Launches: 1, Seconds: l.seconds}
		if l.failed {
			row.Failures = 1
		}
		all[usageRoute] = append(all[usageRoute], row)
	}
	return all
}

// group names the row of q's answer that row falls under.
func (q question) group(row api.Row) string {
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
func (q question) sum(rows []api.Row, distinct bool) map[string]int64 {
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
			row.Users, row.Hosts = once(row.User), once(row.Host)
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

func (v *verdict) checkCounts(counted []*request, seen *observation) {
	all := facts(counted)
	for _, q := range questions {
		got := q.sum(seen.answers[q], false)
		want := q.sum(all[q.subject], true)
		either := maps.Clone(got)
		maps.Copy(either, want)
		for _, name := range slices.Sorted(maps.Keys(either)) {
			if got[name] != want[name] {
				v.file(wrongCounts, "%s: %s is %d, want %d", q.subject, name, got[name], want[name])
			}
		}
	}
}
