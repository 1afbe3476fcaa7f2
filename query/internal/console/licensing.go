package console

import (
	"cmp"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

func (v *visit) showLicensing() error {
	by := v.option("by")
	peaks, usage := start(v, (*insight.Source).Peaks, v.question("by", by)), v.ask(counts.Usage, v.question("by", by))
	return v.thenAppV(func() {
		if peaks.Partial {
			v.page.Notices = append(v.page.Notices, partialNotice(counts.Usage, firstDayOf(peaks.Range), v.to))
		}
		p := v.add(&panel{
			ID: "peaks", Title: "Most users at one moment", Class: "wide", Tabs: v.tabs("by", "", label), Empty: noLaunches,
			Export: csvURL("appv/peaks", v.question("by", by)),
			Note:   "The peak is what a concurrent licence must cover. A launch with no reported end counts only as it starts.",
		})
		users := map[string]string{}
		for _, r := range usage.Rows {
			if !r.Other {
				users[r.Key[0]] = rounded(appvUsers.value(r.Measures))
			}
		}
		p.Table = newTable(ranked, label(by), numeric("Peak"), numeric("All users").hint(appvUsers.hint), numeric("First reached").minor())
		for _, peak := range shorten(v.state, p, peaks.Rows, pageRows) {
			value := cmp.Or(peak.Package, peak.Application)
			n := v.filterBy(by, value)
			n.Bar = chart.Share(float64(peak.Users), float64(peaks.Rows[0].Users))
			p.Table.add(n, count(peak.Users), text(users[value]), faint(v.clock(peak.At)))
		}
	})
}
