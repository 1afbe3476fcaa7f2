package console

import (
	"math"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

var (
	eventsSucceeded = measured(counts.Events, "succeeded")
	eventsFailed    = measured(counts.Events, "failed")

	rollCall = measure{
		key: "rollcall", label: "Roll call", hint: "Clients that reported in, each counted once",
		subject: counts.Users, value: measured(counts.Users, "rollcall"), unit: inWholes,
	}
	actives = measure{
		key: "active", label: "Active", hint: "Clients on which the app was used, each counted once",
		subject: counts.Users, value: measured(counts.Users, "active"), unit: inWholes,
	}
	failureRate = measure{
		key: "failure_rate", label: "Failure rate", hint: "The share of finished installs and updates that failed",
		subject: counts.Events, unit: inShares, lessIsBetter: true,
		value: func(m []int64) float64 { return rate(int64(eventsSucceeded(m)), int64(eventsFailed(m))) },
	}
	appMeasures = []measure{
		rollCall, actives,
		{
			key: "new", label: "New installs", hint: "Clients that reported in for the first time",
			subject: counts.Users, value: measured(counts.Users, "new"), unit: inWholes,
		},
		{
			key: "uninstalls", label: "Uninstalls", hint: "Uninstall events, which not every client sends",
			subject: counts.Uninstalls, value: measured(counts.Uninstalls, "uninstalls"), unit: inWholes, lessIsBetter: true,
		},
		failureRate, failedChecks,
	}

	appLists = dimensionPanels()

	appPage = &grammar{
		path: "/app", dated: true, filters: clientFilters(),
		options: withGroups(map[string][]string{
			"app": nil, "all": nil, "metric": keysOf(appMeasures), "window": windows, "compare": offOrOn,
		}, appLists),
		formerValues: map[string]string{"platform": "os", "arch": "cpu"},
	}
)

// clientFilters are the dimensions of Omaha clients but the app, which a page has one of.
func clientFilters() []string {
	var names []string
	for id := dimension.App + 1; id < dimension.Count; id++ {
		names = append(names, id.String())
	}
	return names
}

// rate is the failure rate, or NaN if nothing finished.
func rate(succeeded, failed int64) float64 {
	if share, known := counts.FailureRate(succeeded, failed); known {
		return share
	}
	return math.NaN()
}

// isUnique tells the measures that count a client once, under the values of its first ping in the range.
func (m measure) isUnique() bool { return m.key == rollCall.key || m.key == actives.key }

func (v *visit) showApp() error {
	if found, err := v.chooseApp(); !found {
		return err
	}
	chosen, byVersion := v.measure(appMeasures), v.params.Has("version")
	adoption := v.askWithTotals(counts.Users, v.charted(), "version", "window", "1")
	oneDay := func() state {
		d := versionDay(v.state, adoption.Rows)
		return v.withDates(d, d)
	}
	over := func(measure) state { return v.state }
	if byVersion {
		if err := v.wait(); err != nil {
			return err
		}
		v.page.Notices = append(v.page.Notices, notice{
			Lead: "Roll call and active count one day here: " + date(oneDay().to) + ".",
			Text: "Clients change version within a longer range.",
		})
		over = func(m measure) state {
			if m.isUnique() {
				return oneDay()
			}
			return v.state
		}
	}

	hasOEM := start(v, (*insight.Source).HasOEM, v.question())
	var lists []func()
	for _, group := range appLists {
		p, by := group.panel(v.state), v.option(group.id)
		lists = append(lists, func() {
			if !*hasOEM {
				p.Tabs = slices.DeleteFunc(p.Tabs, func(tab link) bool {
					return tab.Text == label("oem") && !tab.Current
				})
			}
		})
		if by == "version" && chosen.isUnique() {
			lists = append(lists, func() {
				s := oneDay()
				p.note("Counted on one day, " + date(s.to) + ".")
				v.add(p).rankClients(v.state, by, chosen, adoption.on(s.to, csvURL(routeOf(counts.Users), s.question("by", by))))
			})
			continue
		}
		list := v.askWithTotals(chosen.subject, over(chosen), by)
		lists = append(lists, func() { v.add(p).rankClients(v.state, by, chosen, list) })
	}
	var steps []func()
	for _, m := range appMeasures {
		steps = append(steps, v.headline(m, over(m)))
	}
	steps = append(steps, v.trend(chosen, !byVersion || !chosen.isUnique()), func() { v.add(adoptionPanel(v.charted(), adoption)) })
	steps = append(steps, lists...)
	return v.then(append(steps, v.askFailedChecks())...)
}

func (p *panel) rankClients(s state, by string, m measure, a *answer) {
	if m.key == failureRate.key {
		p.Class = "failures"
		p.rank(s, by, a, eventsFailed, []column{numeric("Failed"), numeric("Rate")}, func(measures []int64) []cell {
			return []cell{text(rounded(eventsFailed(measures))), faint(percent(m.value(measures)))}
		}, nil)
		return
	}
	all := total(a.Rows, m.value)
	p.rank(s, by, a, m.value, []column{numeric(m.label), numeric("Share")}, func(measures []int64) []cell {
		return []cell{text(rounded(m.value(measures))), faint(percent(m.value(measures) / all))}
	}, nil)
}
