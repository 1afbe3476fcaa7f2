package console

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

const noLaunches = "Nothing was launched in this range."

var (
	launches = measure{
		key: "launches", label: "Launches", hint: "Failed launches are among them",
		subject: counts.Usage, value: measured(counts.Usage, "launches"), unit: inWholes,
	}
	appvUsers = measure{
		key: "users", label: "Users", hint: "Users with any launch, each counted once",
		subject: counts.Usage, value: measured(counts.Usage, "users"), unit: inWholes,
	}
	failedLaunches = measure{
		key: "failures", label: "Failed launches",
		subject: counts.Usage, value: measured(counts.Usage, "failures"), unit: inWholes, lessIsBetter: true,
	}
	failedShare = measure{
		key: "failure_rate", label: "Failure rate", hint: "The share of launches that failed", subject: counts.Usage, unit: inShares, lessIsBetter: true,
		value: func(m []int64) float64 { return failedLaunches.value(m) / launches.value(m) },
	}
	failureMeasures = []measure{failedLaunches, failedShare}
	secondsInUse    = measured(counts.Usage, "seconds")
	usageMeasures   = []measure{
		launches, appvUsers,
		{
			key: "hosts", label: "Hosts", hint: "Hosts with any launch, each counted once",
			subject: counts.Usage, value: measured(counts.Usage, "hosts"), unit: inWholes,
		},
		{
			key: "hours", label: "Hours", hint: "Time in use, of successful launches whose end was reported",
			subject: counts.Usage, value: func(m []int64) float64 { return secondsInUse(m) / 3600 }, unit: inTenths,
		},
	}

	usageLists = []listGroup{
		{"packages", "Packages", []string{"package"}}, {"applications", "Applications", []string{"application"}},
		{"users", "Users", []string{"user"}}, {"hosts", "Hosts", []string{"host"}},
	}

	usagePage     = appvPage("/appv", map[string][]string{"metric": keysOf(usageMeasures), "window": windows, "compare": offOrOn})
	failuresPage  = appvPage("/appv/failures", map[string][]string{"metric": keysOf(failureMeasures), "window": windows, "compare": offOrOn})
	licensingPage = appvPage("/appv/licensing", map[string][]string{"by": {"package", "application"}})
)

func appvPage(path string, options map[string][]string) *grammar {
	options["all"] = nil
	return &grammar{path: path, dated: true, options: options, filters: []string{"package", "package_version", "application", "user", "host"}}
}

// thenAppV is then, but greets an install that has had no report.
func (v *visit) thenAppV(steps ...func()) error {
	hasRows := func(p *panel) bool { return p.Table != nil && len(p.Table.Rows) > 0 }
	if err := v.then(steps...); err != nil || slices.ContainsFunc(v.page.Panels, hasRows) {
		return err
	}
	clients := start(v, (*insight.Source).Clients, url.Values{})
	return v.then(func() {
		if len(clients.Rows) == 0 {
			v.welcomeAppV()
		}
	})
}

func (v *visit) showUsage() error {
	chosen := v.measure(usageMeasures)
	var steps []func()
	for _, m := range usageMeasures {
		steps = append(steps, v.headline(m, v.state))
	}
	steps = append(steps, v.trend(chosen, true))
	for _, group := range usageLists {
		by := group.dimensions[0]
		// A user is always one user, and a host one host.
		shown := slices.DeleteFunc(slices.Clone(usageMeasures), func(m measure) bool { return m.key == by+"s" })
		list := v.ask(counts.Usage, v.question("by", by))
		steps = append(steps, func() { v.rankUsage(v.add(group.panel(v.state)), by, list, chosen, shown) })
	}
	hours := start(v, (*insight.Source).Hours, v.question())
	return v.thenAppV(append(steps, func() { v.addHours(hours.Rows) })...)
}

// rankUsage ranks by the chosen measure if it is among those shown, and else by the first.
func (v *visit) rankUsage(p *panel, by string, list *answer, chosen measure, shown []measure) {
	first := max(slices.IndexFunc(shown, func(m measure) bool { return m.key == chosen.key }), 0)
	columns := make([]column, len(shown))
	for i, m := range shown {
		if columns[i] = numeric(m.label).hint(m.hint); i != first {
			columns[i].Class += " soft"
		}
		if i != first && i > 1 {
			columns[i] = columns[i].minor()
		}
	}
	p.rank(v.state, by, list, shown[first].value, columns, func(measures []int64) []cell {
		cells := make([]cell, len(shown))
		for i, m := range shown {
			cells[i] = text(m.unit.exact(m.value(measures)))
		}
		return cells
	}, nil)
}

func (v *visit) addHours(hours []insight.Hour) {
	p := v.add(&panel{
		ID: "hours", Title: "Launches by weekday and hour", Class: "wide", Empty: noLaunches, Export: csvURLAsAsked("appv/hours", v.question()),
		Note: "Columns are the hour in which a launch began, in " + v.page.Zone + ".",
	})
	most := slices.MaxFunc(hours, func(a, b insight.Hour) int { return cmp.Compare(a.Launches, b.Launches) }).Launches
	if most == 0 {
		return
	}
	p.Table = newTable(heat, "Day")
	for hour := range 24 {
		p.Table.Columns = append(p.Table.Columns, column{Name: strconv.Itoa(hour), Class: "step"})
	}
	for weekday := range slices.Chunk(hours, 24) {
		var cells []cell
		for _, h := range weekday {
			cells = append(cells, cell{Text: whole(h.Launches), Class: shade(ratio(h.Launches, most)), Hint: plural(h.Users, "user")})
		}
		p.Table.add(name{Text: time.Weekday(weekday[0].Weekday % 7).String()[:3]}, cells...)
	}
}
