package console

import (
	"cmp"
	"slices"
	"time"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

var (
	failedUpdates = measure{
		key: "failed", label: "Failed", hint: "Installs and updates that failed",
		subject: counts.Events, value: eventsFailed, unit: inWholes, lessIsBetter: true,
	}
	releaseMeasures = []measure{
		failureRate, failedUpdates,
		{
			key: "installed", label: "Installed", hint: "Installs and updates that succeeded",
			subject: counts.Events, value: eventsSucceeded, unit: inWholes,
		},
		{
			key: "offers", label: "Offered", hint: "Answers that offered an update. A client that asks twice counts twice.",
			subject: counts.Checks, value: offers, unit: inWholes,
		},
		failedChecks,
	}

	releasesPage = &grammar{
		path: "/releases", dated: true, filters: append([]string{"release", "errorcode"}, clientFilters()...),
		options: map[string][]string{
			"app": nil, "all": nil, "reason": nil, "metric": keysOf(releaseMeasures), "window": windows, "compare": offOrOn,
		},
	}
)

func (v *visit) showReleases() error {
	if found, err := v.chooseApp(); !found {
		return err
	}
	systems := start(v, (*insight.Source).Systems, v.question("by", "os"))
	errors := start(v, (*insight.Source).Errors, v.question())
	causes := func() {
		v.addSystems(systems.Rows)
		v.addErrors(errors.Rows)
	}
	if v.params.Has("errorcode") { // What succeeded has no error, so there are only failures to count.
		v.state = v.with("metric", failedUpdates.key)
		byRelease := v.askFor(failedUpdates, v.state, "by", "release")
		return v.then(v.headline(failedUpdates, v.state), v.trend(failedUpdates, true), causes, func() {
			v.add(&panel{ID: "releases", Title: "Releases with this error", Class: "wide failures", Empty: noFailures}).
				rankClients(v.state, "release", failedUpdates, byRelease)
		})
	}

	releases := start(v, (*insight.Source).Releases, only(counts.Users, v.question()))
	oneRelease := v.params.Has("release") // Failed checks belong to no release.
	if oneRelease && v.option("metric") == failedChecks.key {
		v.state = v.without("metric")
	}
	var steps []func()
	for _, m := range releaseMeasures {
		if !oneRelease || m.key != failedChecks.key {
			steps = append(steps, v.headline(m, v.state))
		}
	}
	funnels := func() {
		v.addReleases(releases.Rows)
		v.pointOutFailing(releases.Rows, systems.Rows, errors.Rows)
	}
	steps = append(steps, v.trend(v.measure(releaseMeasures), true), funnels, causes)
	return v.then(append(steps, v.askFailedChecks(), v.askReasons())...)
}

func (v *visit) failingNotice(r insight.FailingRelease) notice {
	return notice{
		Bad: true, Lead: v.appName(r.App) + " " + r.Release + " is failing.",
		Text: verdictInWords(r),
		URL:  v.on(releasesPage).with("app", r.App).with("release", r.Release).url(), Action: "See where and why",
	}
}

// verdictInWords gives the numbers that were tested, and what they were found to be too high for.
func verdictInWords(r insight.FailingRelease) string {
	tested := r.Tested()
	all := tested.Succeeded + tested.Failed
	counted := "machines and attempts"
	switch r.TestedMachines {
	case 0:
		counted = "attempts"
	case all:
		counted = "machines"
	}
	failures := percent(orNaN(tested.FailureRate)) + " of " + whole(all) + " " + counted + " failed"
	if r.Worse {
		return failures + ", against " + percent(orNaN(r.PreviousTested().FailureRate)) + " for " + r.Previous + "."
	}
	return failures + ", which is above the limit of " + shortPercent(insight.FailureRateLimit) + "."
}

// pointOutFailing also says where and why, if the page is about that release alone.
func (v *visit) pointOutFailing(releases []insight.Release, systems []insight.System, errors []insight.Error) {
	for _, r := range releases {
		if !r.Failing || len(v.page.Notices) >= mostNotices {
			continue
		}
		n := v.failingNotice(r.AsFailing(v.option("app")))
		if slices.Equal(v.params["release"], []string{r.Release}) {
			if n.URL = ""; len(systems) > 0 && len(errors) > 0 {
				n.Text += " It has the most failures on " + systemName(systems[0]) + ". The most common error is " + codeInWords(errors[0].Code) + "."
			}
		} else if v.params.Has("release") {
			continue
		}
		v.page.Notices = append(v.page.Notices, n)
	}
}

func (v *visit) addReleases(releases []insight.Release) {
	p := v.add(&panel{
		ID: "releases", Title: "Releases, from offer to install", Class: "wide", Export: csvURL("omaha/releases", only(counts.Users, v.question())),
		Empty: "No release was offered or tried in this range.",
		Note:  "Offers count this server’s answers, not machines. Times are the median / the 95th percentile.",
	})
	p.Table = newTable(ruled, "Release", numeric("Failure rate").hint(failureRate.hint), textual("Release before").hint("Its failure rate, over all time"),
		textual("Funnel").minor(), numeric("Offered"), numeric("Downloaded"), numeric("Installed"), numeric("Failed"),
		numeric("Download time"), numeric("Install time"))
	if slices.ContainsFunc(releases, func(r insight.Release) bool { return r.TestedMachines > 0 }) {
		p.note("The table counts attempts, but a machine counts only once towards marking a release as failing.")
	}
	for _, r := range shorten(v.state, p, releases, fewRows) {
		n, failures, before := v.filterBy("release", r.Release), text(percent(orNaN(r.FailureRate))), text("")
		if r.Previous != "" {
			before = cell{Text: percent(orNaN(r.PreviousFailureRate)), Note: "for " + r.Previous, Class: "clip"}
		}
		class := ""
		if r.Failing {
			n.Badge, failures.Class, class = "Failing", "bad", "bad"
		}
		if slices.Contains(v.params["release"], r.Release) {
			class += " chosen"
		}
		p.Table.add(n, failures, before, funnel(r.Offered, r.Downloaded, r.Succeeded), count(r.Offered), count(r.Downloaded), count(r.Succeeded),
			count(r.Failed), times(r.DownloadMedian, r.DownloadP95), times(r.InstallMedian, r.InstallP95)).Class = class
	}
}

func funnel(stages ...int64) cell {
	var c cell
	for _, n := range stages {
		c.Funnel = append(c.Funnel, chart.Share(float64(n), float64(slices.Max(stages))))
	}
	return c
}

func times(median, p95 *int64) cell {
	if median == nil || p95 == nil {
		return text("")
	}
	return cell{Text: duration(time.Duration(*median) * time.Millisecond), Note: "/ " + duration(time.Duration(*p95)*time.Millisecond)}
}

const (
	noFailures   = "No install or update failed in this range."
	unnamedError = "An error with no known name"
)

func systemName(s insight.System) string {
	return cmp.Or(joined(" ", s.OS, s.OSVersion), notSet)
}

func (v *visit) addSystems(systems []insight.System) {
	p := v.add(&panel{
		ID: "systems", Title: "Where it fails", Class: "failures", Empty: noFailures,
		Export: csvURL("omaha/systems", v.question("by", "os")),
	})
	if len(systems) == 0 || systems[0].Failed == 0 {
		return
	}
	columns := []column{numeric("Failed"), numeric("Installed").minor(), numeric("Rate")}
	if v.params.Has("errorcode") {
		columns = columns[:1]
	}
	p.Table = newTable(ranked, "Operating system", columns...)
	for _, s := range shorten(v.state, p, systems, fewRows) {
		n := v.with("os", s.OS).filterBy("os_version", s.OSVersion)
		n.Text, n.Class, n.Bar = systemName(s), "", chart.Share(float64(s.Failed), float64(systems[0].Failed))
		p.Table.add(n, []cell{count(s.Failed), count(s.Succeeded), faint(percent(orNaN(s.FailureRate)))}[:len(columns)]...)
	}
}

func codeInWords(c insight.Code) string {
	if words := cmp.Or(c.Meaning, c.Name); words != "" {
		return c.Hex + " (" + words + ")"
	}
	return c.Hex
}

func (v *visit) addErrors(errors []insight.Error) {
	p := v.add(&panel{ID: "errors", Title: "Why it fails", Class: "failures", Empty: noFailures, Export: csvURL("omaha/errors", v.question())})
	p.Table = newTable(ranked, "Error", column{Name: "Code", Class: "n mono"}, numeric("Failed"), numeric("Share").minor())
	for _, e := range shorten(v.state, p, errors, fewRows) {
		n := v.filterBy("errorcode", e.Hex)
		n.Text, n.Bar = cmp.Or(e.Meaning, e.Name, unnamedError), chart.Share(float64(e.Failed), float64(errors[0].Failed))
		p.Table.add(n, cell{Text: e.Hex, Class: "soft", Hint: e.Name}, count(e.Failed), faint(percent(e.Share)))
	}
}
