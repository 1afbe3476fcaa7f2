package console

import (
	"cmp"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

func (v *visit) showFailures() error {
	causes := start(v, (*insight.Source).LaunchFailures, v.question())
	steps := []func(){
		v.headline(failedLaunches, v.state), v.headline(failedShare, v.state), v.trend(v.measure(failureMeasures), true),
		func() { v.addLaunchFailures(causes.Rows) },
	}
	for _, group := range usageLists {
		by := group.dimensions[0]
		list := v.ask(counts.Usage, v.question("by", by))
		steps = append(steps, func() {
			p := v.add(group.panel(v.state))
			p.Class, p.Empty = "failures", "No launch failed in this range."
			p.rank(v.state, by, list, failedLaunches.value, []column{numeric("Failed"), numeric("Launches").minor(), numeric("Rate")}, func(m []int64) []cell {
				return []cell{text(rounded(failedLaunches.value(m))), faint(rounded(launches.value(m))), faint(percent(failedShare.value(m)))}
			}, nil)
		})
	}
	return v.thenAppV(steps...)
}

func (v *visit) addLaunchFailures(causes []insight.LaunchFailure) {
	p := v.add(&panel{
		ID: "causes", Title: "Why launches fail", Class: "wide failures", Empty: "No launch failed in this range.", Export: csvURL("appv/failures", v.question()),
	})
	p.Table = newTable(ranked, "Error", textual("Component").minor(), column{Name: "Status", Class: "n mono"},
		numeric("Failed"), numeric("Users").minor(), numeric("Hosts").minor(), numeric("Last").minor())
	for _, c := range shorten(v.state, p, causes, fewRows) {
		n := name{Text: cmp.Or(c.Meaning, c.Name, unnamedError), Bar: chart.Share(float64(c.Failures), float64(causes[0].Failures))}
		p.Table.add(n, text(c.ComponentName), cell{Text: c.Status, Class: "soft", Hint: c.Name}, count(c.Failures), count(c.Users), count(c.Hosts), v.when(c.Last))
	}
}
