package console

import (
	"cmp"
	"strconv"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

var failedChecks = measure{
	key: "failed_checks", label: "Failed checks",
	hint:    "Update checks that got no usable response. They are not failed updates.",
	subject: counts.Events, value: measured(counts.Events, "failed_checks"), unit: inWholes, lessIsBetter: true,
}

// askFailedChecks asks why update checks failed, which concerns no release. The result adds a panel if any did.
func (v *visit) askFailedChecks() (add func()) {
	question := v.without("release").question()
	causes := start(v, (*insight.Source).FailedChecks, question)
	return func() {
		if len(causes.Rows) == 0 {
			return
		}
		p := v.add(&panel{
			ID: "failed-checks", Title: "Why update checks failed", Class: "wide failures",
			Export: csvURL("omaha/failed-checks", question),
			Note:   "Clients report these once they reach the server again. They count against no release.",
		})
		p.Table = newTable(ranked, "Cause",
			column{Name: "Code", Class: "n mono"}, numeric("Checks"), numeric("Share").minor())
		for _, c := range shorten(v.state, p, causes.Rows, fewRows) {
			cause := name{
				Text: cmp.Or(c.Meaning, c.Name, unnamedError),
				Bar:  chart.Share(float64(c.Count), float64(causes.Rows[0].Count)),
			}
			code := cell{Text: strconv.Itoa(int(c.ErrorCode)), Class: "soft", Hint: c.Name}
			p.Table.add(cause, code, count(c.Count), faint(percent(c.Share)))
		}
	}
}
