package console

import (
	"math"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

var (
	eventsSucceeded = measureAt(counts.EventsSucceeded)
	eventsFailed    = measureAt(counts.EventsFailed)

	rollCall = measure{
		key:     "rollcall",
		label:   "Roll call",
		hint:    "Clients that reported in, each counted once",
		dataset: counts.Users,
		value:   measureAt(counts.UsersRollCall),
		unit:    inIntegers,
	}
	actives = measure{
		key:     "active",
		label:   "Active",
		hint:    "Clients on which the app was used, each counted once",
		dataset: counts.Users,
		value:   measureAt(counts.UsersActive),
		unit:    inIntegers,
	}
	failureRate = measure{
		key:          "failure_rate",
		label:        "Failure rate",
		hint:         "The share of finished installs and updates that failed",
		dataset:      counts.Events,
		unit:         inShares,
		lessIsBetter: true,
		value:        func(m []int64) float64 { return rate(int64(eventsSucceeded(m)), int64(eventsFailed(m))) },
	}
	appMeasures = []measure{
		rollCall, actives,
		{
			key:     "new",
			label:   "New installs",
			hint:    "Clients that reported in for the first time",
			dataset: counts.Users,
			value:   measureAt(counts.UsersNew),
			unit:    inIntegers,
		},
		{
			key:          "uninstalls",
			label:        "Uninstalls",
			hint:         "Uninstall events, which not every client sends",
			dataset:      counts.Uninstalls,
			value:        measureAt(counts.UninstallsCount),
			unit:         inIntegers,
			lessIsBetter: true,
		},
		failureRate, failedChecks,
	}

	appLists = dimensionPanels()

	appPage = &urlSchema{
		path:     "/app",
		hasRange: true,
		filters:  clientFilters(),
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

// isUnique reports whether the measure counts a client once, under the values of its first ping in the range.
func (m measure) isUnique() bool { return m.key == rollCall.key || m.key == actives.key }

func (b *pageBuilder) showApp() error {
	if found, err := b.chooseApp(); !found {
		return err
	}
	chosen := b.measure(appMeasures)
	adoption := b.fetchBreakdown(counts.Users, b.chartRange(), "version", "window", "1")

	// Clients change version within a range, so unique clients of one version are counted on a single day.
	filtersByVersion := b.params.Has("version")
	if filtersByVersion {
		if err := b.wait(); err != nil {
			return err
		}
		b.page.Notices = append(b.page.Notices, notice{
			Lead: "Roll call and active count one day here: " + date(b.onVersionDay(adoption).to) + ".",
			Text: "Clients change version within a longer range.",
		})
	}
	rangeFor := func(m measure) pageState {
		if filtersByVersion && m.isUnique() {
			return b.onVersionDay(adoption)
		}
		return b.pageState
	}

	// The lists are fetched first, so that the headline numbers can reuse their totals.
	hasOEM := fetch(b, (*insight.Source).HasOEM, b.apiParams())
	var lists []func()
	for _, group := range appLists {
		lists = append(lists, b.appList(group, chosen, rangeFor(chosen), adoption, hasOEM))
	}
	var steps []func()
	for _, m := range appMeasures {
		steps = append(steps, b.headline(m, rangeFor(m)))
	}
	steps = append(steps, b.trend(chosen, !filtersByVersion || !chosen.isUnique()))
	steps = append(steps, func() { b.add(adoptionPanel(b.chartRange(), adoption)) })
	steps = append(steps, lists...)
	steps = append(steps, b.failedChecksPanel())
	return b.waitAndRun(steps...)
}

// onVersionDay narrows the range to its versionDay. The adoption counts must have arrived.
func (s pageState) onVersionDay(adoption *countResult) pageState {
	d := versionDay(s, adoption.Rows)
	return s.withDates(d, d)
}

// appList fetches one ranked list of the app page. The function that it returns adds its panel.
func (b *pageBuilder) appList(group listGroup, m measure, over pageState, adoption *countResult, hasOEM *bool) func() {
	by := b.option(group.id)
	fromAdoption := by == "version" && m.isUnique()
	var list *countResult
	if !fromAdoption {
		list = b.fetchBreakdown(m.dataset, over, by)
	}
	return func() {
		p := b.add(group.panel(b.pageState))
		if !*hasOEM {
			p.Tabs = slices.DeleteFunc(p.Tabs, func(tab link) bool { return tab.Text == label("oem") && !tab.Current })
		}
		if fromAdoption {
			oneDay := b.onVersionDay(adoption)
			p.note("Counted on one day, " + date(oneDay.to) + ".")
			list = adoption.onDay(oneDay.to, csvURL(routeOf(counts.Users), oneDay.apiParams("by", by)))
		}
		p.rankClients(b.pageState, by, m, list)
	}
}

// rankClients fills a panel with a ranked list of an Omaha measure.
func (p *panel) rankClients(s pageState, by string, m measure, result *countResult) {
	if m.key != failureRate.key {
		p.rank(s, sharesList(by, result, m.label, m.value))
		return
	}
	p.Class = "failures"
	p.rank(s, rankedList{
		dimension: by,
		result:    result,
		size:      eventsFailed,
		columns:   []column{numeric("Failed"), numeric("Rate")},
		cells: func(measures []int64) []cell {
			return []cell{text(rounded(eventsFailed(measures))), faint(percent(m.value(measures)))}
		},
	})
}
