package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

// mostApps is the API's limit.
const mostApps = "500"

type outcomes struct {
	Succeeded, Failed int64
	FailureRate       *float64 `json:"failure_rate"`
}

type appRow struct {
	App, Name        string
	RollCall, Active int64
	outcomes
	LastHeard *time.Time `json:"last_heard"`
	LastDay   string     `json:"last_day"`
}

func (a appRow) label() string { return cmp.Or(a.Name, a.App) }

type usersRow struct {
	Version               string
	RollCall, Active, New int64
}

type releaseRow struct {
	App                 string // only from omaha/failing
	Release, Previous   string
	Offered, Downloaded int64
	outcomes
	PreviousFailureRate *float64 `json:"previous_failure_rate"`
	Worse, Failing      bool

	TestedSucceeded int64 `json:"tested_succeeded"`
	TestedFailed    int64 `json:"tested_failed"`
	TestedMachines  int64 `json:"tested_machines"`
}

// verdict says why a release is failing, if it is.
func (f releaseRow) verdict() string {
	var verdict string
	switch {
	case !f.Failing:
		return ""
	case f.Worse && f.TestedMachines == 0:
		return fmt.Sprintf("worse than %s (%s)", f.Previous, percent(f.PreviousFailureRate))
	case f.Worse:
		verdict = "worse than " + f.Previous
	default:
		verdict = "above the limit of 10%"
	}
	if f.TestedMachines > 0 {
		verdict += fmt.Sprintf(" (%s of %s, counting a machine once)",
			count(f.TestedFailed), count(f.TestedFailed+f.TestedSucceeded))
	}
	return verdict
}

type failedCheckRow struct {
	ErrorCode     int32
	Name, Meaning string
	Count         int64
	Share         *float64
}

type errorRow struct {
	ErrorCode          int32
	Hex, Name, Meaning string
	Failed             int64
	Share              *float64
}

type systemRow struct {
	OS        string
	OSVersion string `json:"os_version"`
	outcomes
}

func (r *report) addOverview(ctx context.Context) {
	apps := ask[appRow](ctx, r.api, "omaha/apps", "limit", mostApps)
	r.fixRange("Rollcall", apps.From, apps.To)
	if apps.Partial && len(apps.Rows) > 0 {
		r.notePartial(apps.FirstDay)
	}
	addTable(r, "Apps, with their users on "+apps.To, "No Omaha client has been heard.",
		[]column{text("App"), number("Users"), number("Active"), number("Installed"), number("Failed"), number("Failure rate"), text("Last heard")},
		apps.Rows, func(a appRow) []string {
			heard := a.LastDay
			if a.LastHeard != nil {
				heard = a.LastHeard.Local().Format("2006-01-02 15:04 MST")
			}
			return []string{a.label(), count(a.RollCall), count(a.Active), count(a.Succeeded), count(a.Failed), percent(a.FailureRate), heard}
		})
	if len(apps.Rows) == 0 {
		return
	}

	labels := map[string]string{}
	for _, app := range apps.Rows {
		labels[app.App] = app.label()
	}
	addTable(r, "Failing releases",
		"No release fails clearly more than the one before it, or more than 10% of the time.",
		[]column{
			text("App"), text("Release"), number("Failed"), number("Rate"),
			text("Why"), text("Mostly on"), text("Top error"),
		},
		ask[releaseRow](ctx, r.api, "omaha/failing").Rows, func(f releaseRow) []string {
			var system, cause string
			top := []string{"app", f.App, "release", f.Release, "limit", "1"}
			if rows := ask[systemRow](ctx, r.api, "omaha/systems", append(top, "by", "os")...).Rows; len(rows) > 0 {
				system = rows[0].OS + " " + rows[0].OSVersion
			}
			if rows := ask[errorRow](ctx, r.api, "omaha/errors", top...).Rows; len(rows) > 0 {
				cause = rows[0].Hex + " " + rows[0].Meaning
			}
			return []string{
				cmp.Or(labels[f.App], f.App), f.Release, count(f.Failed), percent(f.FailureRate),
				f.verdict(), system, cause,
			}
		})
	r.addFailedChecks(ctx)
}

// addFailedChecks takes filters as names and values in turn.
func (r *report) addFailedChecks(ctx context.Context, filters ...string) {
	causes := ask[failedCheckRow](ctx, r.api, "omaha/failed-checks", append(filters, "limit", r.limit())...)
	addTable(r, "Failed update checks", "No client reported one.",
		[]column{number("Code"), number("Checks"), number("Share"), text("Cause")},
		causes.Rows, func(c failedCheckRow) []string {
			return []string{fmt.Sprint(c.ErrorCode), count(c.Count), percent(c.Share), cmp.Or(c.Meaning, c.Name)}
		})
}

// findApp leaves it to the API to say which spellings of an id are the same.
func (r *report) findApp(ctx context.Context, wanted string) (appRow, bool) {
	apps := ask[appRow](ctx, r.api, "omaha/apps", "app", wanted).Rows
	if len(apps) == 0 {
		apps = slices.DeleteFunc(ask[appRow](ctx, r.api, "omaha/apps", "limit", mostApps).Rows,
			func(a appRow) bool { return !strings.EqualFold(a.Name, wanted) })
	}
	switch {
	case r.api.err != nil:
	case len(apps) == 0:
		r.api.err = fmt.Errorf("no app with the id or name %q has been heard; without --app, the report lists them", wanted)
	case len(apps) > 1:
		r.api.err = fmt.Errorf("%q stands for several apps: pass one id, such as %s or %s", wanted, apps[0].App, apps[1].App)
	default:
		return apps[0], true
	}
	return appRow{}, false
}

func (r *report) addApp(ctx context.Context, wanted string) {
	app, found := r.findApp(ctx, wanted)
	if !found {
		return
	}
	users := ask[usersRow](ctx, r.api, "omaha/users", "app", app.App)
	subject := app.App
	if app.Name != "" {
		subject = app.Name + " (" + app.App + ")"
	}
	r.fixRange(subject, users.From, users.To)
	if users.Partial {
		r.notePartial(users.FirstDay)
	}
	addTable(r, "Unique users", "None.", []column{number("Users"), number("Active"), number("New")},
		users.Rows, func(u usersRow) []string { return []string{count(u.RollCall), count(u.Active), count(u.New)} })

	// Over a longer range, a client would count under the version that it had at first.
	addTable(r, "Versions on "+users.To, "No client was heard on that day.", []column{text("Version"), number("Users"), number("Active")},
		ask[usersRow](ctx, r.api, "omaha/users", "app", app.App, "by", "version", "from", users.To, "limit", r.limit()).Rows,
		func(u usersRow) []string {
			return []string{cmp.Or(u.Version, "(none)"), count(u.RollCall), count(u.Active)}
		})

	addTable(r, "Releases", "None was offered or installed.",
		[]column{text("Release"), number("Offered"), number("Downloaded"), number("Installed"), number("Failed"), number("Failure rate"), text("")},
		ask[releaseRow](ctx, r.api, "omaha/releases", "app", app.App).Rows, func(f releaseRow) []string {
			return []string{
				cmp.Or(f.Release, "(unknown)"), count(f.Offered), count(f.Downloaded),
				count(f.Succeeded), count(f.Failed), percent(f.FailureRate), f.verdict(),
			}
		})

	addTable(r, "Top errors", "No install or update failed.", []column{text("Hex"), number("Code"), number("Failed"), number("Share"), text("Meaning")},
		ask[errorRow](ctx, r.api, "omaha/errors", "app", app.App, "limit", r.limit()).Rows, func(e errorRow) []string {
			return []string{e.Hex, fmt.Sprint(e.ErrorCode), count(e.Failed), percent(e.Share), cmp.Or(e.Meaning, e.Name)}
		})
	r.addFailedChecks(ctx, "app", app.App)
}
