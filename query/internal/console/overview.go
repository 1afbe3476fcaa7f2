package console

import (
	"net/url"
	"strconv"
	"time"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

const (
	// mostNotices leave room for the apps, each of which has a badge anyway.
	mostNotices = 3
	// quietApp is how long an app may go unheard before that is pointed out.
	quietApp = 48 * time.Hour
	// sparkPoints keep the overview light over a long range.
	sparkPoints = 92
	fewApps     = 20
)

var overviewPage = &grammar{path: "/", dated: true, filters: []string{"testsource"}, options: map[string][]string{"all": nil}}

func (v *visit) showOverview() error {
	estate := v.on(usagePage)
	unused := start(v, (*insight.Source).Unused, estate.question("limit", allRows))
	apps := start(v, (*insight.Source).Apps, v.question())
	failing := start(v, (*insight.Source).FailingReleases, v.question())
	usage := v.ask(counts.Usage, estate.question())
	clients := start(v, (*insight.Source).Clients, url.Values{})
	if err := v.wait(); err != nil {
		return err
	}
	if apps.Total == 0 && len(clients.Rows) == 0 {
		v.welcome()
		v.page.Message.Title = "No client has reported yet"
		return nil
	}
	for _, f := range failing.Rows[:min(len(failing.Rows), mostNotices)] {
		v.page.Notices = append(v.page.Notices, v.failingNotice(f))
	}
	if apps.Total > 0 {
		v.addApps(apps, failing.Rows)
	}
	if len(clients.Rows) > 0 {
		v.addEstate(usage, unused.Rows, clients.Rows)
	}
	return nil
}

func (v *visit) addApps(apps *insight.Page[insight.App], failing []insight.FailingRelease) {
	lastDay := "today"
	if v.to != v.today {
		lastDay = v.to.Date().Format("Jan 2")
	}
	p := v.add(&panel{ID: "apps", Title: "Omaha apps", Class: "wide apps", Export: csvURLAsAsked("omaha/apps", v.question())})
	p.Table = newTable(ruled, "App",
		numeric("Roll call "+lastDay).hint(rollCall.hint), numeric("Active "+lastDay).hint(actives.hint).minor(),
		column{Name: "Roll call by day", Class: "trend"}.minor(), numeric("Failure rate").hint(failureRate.hint), numeric("Last heard").minor())
	p.note("The trend and the failure rate cover " + dates(v.from, v.to) + ".")
	if apps.Partial && apps.FirstDay != "" {
		p.note("The data begins on " + date(apiDate(apps.FirstDay)) + ".")
	}
	if int64(len(apps.Rows)) < apps.Total {
		p.note("These are the " + whole(len(apps.Rows)) + " busiest of " + plural(apps.Total, "app") + ".")
	}
	for _, app := range shorten(v.state, p, apps.Rows, fewApps) {
		n := name{Text: v.appName(app.ID), URL: v.on(appPage).with("app", app.ID).url()}
		failures := text(percent(orNaN(app.FailureRate)))
		if app.FailureRate != nil {
			failures.URL = v.on(releasesPage).with("app", app.ID).url()
		}
		heard, last := text(date(apiDate(app.LastDay))), apiDate(app.LastDay).Start(v.cfg.Zone)
		if app.LastHeard != nil {
			heard, last = v.when(*app.LastHeard), *app.LastHeard
		}
		if v.now.Sub(last) > quietApp {
			n.Badge = "Silent"
		}
		class := ""
		for _, f := range failing {
			if f.App == app.ID {
				n.Badge, class, failures.Class = "Failing", "bad", "bad"
			}
		}
		p.Table.add(n, count(app.RollCall), count(app.Active), v.spark(app.Trend), failures, heard).Class = class
	}
}

// spark shows one day of each week or weeks if the range is long, counted back from its end.
func (v *visit) spark(trend []int64) cell {
	step := 1
	if len(trend) > sparkPoints {
		step = 7 * (len(trend)/(7*sparkPoints) + 1)
	}
	var values []float64
	for i := (len(trend) - 1) % step; i < len(trend); i += step {
		values = append(values, float64(trend[i]))
	}
	if len(values) < 2 {
		return text("")
	}
	line := chart.Spark(values, v.to == v.today)
	line.Name = "From " + rounded(values[0]) + " to " + rounded(values[len(values)-1])
	return cell{Spark: &line, Hint: line.Name}
}

func (v *visit) addEstate(usage *answer, unused []insight.UnusedPackage, clients []insight.ClientCount) {
	var silent int64
	for _, c := range clients {
		silent += c.Silent
	}
	p := v.add(&panel{ID: "appv", Title: "App-V", Class: "wide"})
	totals := usage.Rows[0].Measures
	p.Metrics = []metric{
		{Label: "Launches", Value: rounded(launches.value(totals)), Note: "by " + plural(int64(appvUsers.value(totals)), "user"), URL: v.on(usagePage).url()},
		{
			Label: "Failed launches", Value: rounded(failedLaunches.value(totals)), URL: v.on(failuresPage).url(),
			Note: percent(failedShare.value(totals)) + " of launches",
		},
		{Label: "Unused packages", Value: whole(len(unused)), Note: "candidates to retire", URL: v.on(unusedPage).url()},
		{
			Label: "Silent hosts", Value: whole(silent), URL: v.on(hostsPage).with("show", "silent").url(),
			Note: "no report for " + strconv.Itoa(insight.DefaultSilentDays) + " days",
		},
	}
}
