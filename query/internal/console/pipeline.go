package console

import (
	"cmp"
	"math"
	"net/url"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

const (
	shownRefusals = "20"
	// settledSeconds of a step make a rate that is worth showing.
	settledSeconds = 10
)

var (
	pipelinePage = &grammar{
		path: "/pipeline", filters: []string{"reason"},
		options: map[string][]string{"all": nil, "metric": {"requests", "delay"}, "minutes": {"60", "10", "1440"}},
	}

	perSecond = unit{0.01, short, hundredths, 0}
	inSeconds = unit{1, func(s float64) string { return short(s) + " s" }, wholeSeconds, math.NaN()}
)

func (v *visit) showPipeline() error {
	recent := url.Values{"minutes": {v.option("minutes")}}
	status := start(v, (*insight.Source).CurrentStatus, nil)
	traffic := start(v, (*insight.Source).Traffic, recent)
	refusals, storage := start(v, (*insight.Source).Refusals, v.question("limit", shownRefusals)), start(v, (*insight.Source).Storage, nil)
	return v.then(func() {
		v.page.Subtitle = "As of " + v.now.Format("15:04:05")
		v.addTraffic(traffic.Rows, csvURLAsAsked("pipeline/traffic", recent))
		v.addStatus(status)
		v.addStorage(storage.Rows)
		v.addRefusals(refusals)
	})
}

func orNoDelay(seconds *int64) float64 {
	if seconds == nil {
		return math.NaN()
	}
	return float64(*seconds)
}

func (v *visit) addTraffic(steps []insight.Step, export string) {
	var (
		times         []time.Time
		rate          = chart.Series{Name: "Requests a second"}
		median, worst = chart.Series{Name: "Median"}, chart.Series{Name: "Longest"}
		f             = &figure{Columns: []string{"From"}}
	)
	for _, step := range steps {
		start := step.Start.In(v.cfg.Zone)
		times, f.Rows = append(times, start), append(f.Rows, []string{start.Format("15:04:05")})
		rate.Values = append(rate.Values, step.PerSecond)
		median.Values, worst.Values = append(median.Values, orNoDelay(step.DelayMedian)), append(worst.Values, orNoDelay(step.DelayMax))
	}
	last := len(steps) - 1
	if steps[last].Seconds < settledSeconds {
		last--
	}
	since, delayed := "since "+f.Rows[last][0], v.option("metric") == "delay"
	v.page.Metrics = []metric{
		{Label: rate.Name, Value: hundredths(rate.Values[last]), Note: since, URL: v.without("metric").url(), Current: !delayed},
		{
			Label: "Delay", Value: wholeSeconds(median.Values[last]), Note: "median, " + since, URL: v.with("metric", "delay").url(), Current: delayed,
			Hint: "From an Omaha request’s receipt to its insert",
		},
	}

	p := &panel{ID: "trend", Title: rate.Name, Export: export, Empty: "No request was stored in this time."}
	for _, span := range []link{{Text: "10 minutes", Key: "10"}, {Text: "1 hour", Key: "60"}, {Text: "24 hours", Key: "1440"}} {
		p.Tabs = append(p.Tabs, link{Text: span.Text, URL: v.with("minutes", span.Key).url(), Current: span.Key == v.option("minutes")})
	}
	u, series := perSecond, []chart.Series{rate}
	if delayed {
		p.Title, u, series = "Delay from receipt to insert", inSeconds, []chart.Series{median, worst}
	}
	if slices.ContainsFunc(series[0].Values, u.isSome) {
		f.Description, p.Figure, p.Note = p.Title, f, "The dotted end is not over yet."
		f.Plot = chart.Lines(chart.Frame{X: chart.TimeTicks(times, "15:04"), Finest: u.finest, Format: u.axis, Unfinished: true}, series...)
		f.addColumns(u, series...)
	}
	v.page.Chart = p
}

func (v *visit) addStatus(s *insight.Status) {
	pending := metric{Label: "Waiting", Value: whole(s.Pending), Note: "not yet stored"}
	if !s.PendingExact {
		pending.Note = "last known; no word from Kafka"
	}
	v.page.Metrics = append(v.page.Metrics, pending, metric{Label: "Stored", Value: whole(s.Stored), Note: "requests, of all time"})

	p := v.add(&panel{ID: "totals", Title: "Since the data began", Export: csvURLAsAsked("status", nil)})
	p.Table = newTable(ruled, "What", textual("Meaning").minor(), numeric("Count"))
	for _, line := range []struct {
		what, meaning string
		count         uint64
	}{
		{"Stored", "Requests that were counted", s.Stored},
		{"Duplicates", "Dropped for their request id", s.Duplicates},
		{"Repaired pings", "Sent again after a lost answer", s.Repaired},
		{"Refused", "Requests that got an error", s.Rejected},
		{"Set aside", "Records that could not be read", s.SetAside},
		{"Replayed", "Sent twice by Rollcall, and dropped", s.Replayed},
		{"Cut values", "Longer than their limit", s.CutValues},
	} {
		p.Table.add(name{Text: line.what}, faint(line.meaning), count(line.count))
	}
}

func (v *visit) addStorage(tables []insight.StoredTable) {
	var bytes int64
	for _, t := range tables {
		bytes += t.Bytes
	}
	v.page.Metrics = append(v.page.Metrics, metric{Label: "Storage", Value: humanize.IBytes(uint64(bytes)), Note: "on disk in ClickHouse"})
	p := v.add(&panel{ID: "storage", Title: "Storage", Empty: "Nothing is stored yet.", Export: csvURLAsAsked("pipeline/storage", nil)})
	p.Table = newTable(ranked, "Table", numeric("Rows"), numeric("On disk"))
	for _, t := range shorten(v.state, p, tables, fewRows) {
		p.Table.add(name{Text: t.Table, Bar: chart.Share(float64(t.Bytes), float64(tables[0].Bytes))}, faint(whole(t.Rows)), text(humanize.IBytes(uint64(t.Bytes))))
	}
}

func (v *visit) addRefusals(r *insight.Refusals) {
	p := v.add(&panel{
		ID: "refusals", Title: "Refusals", Class: "wide failures", Export: csvURLAsAsked("refusals/totals", v.question()),
		Empty: "Nothing was refused or set aside in the last 30 days.", Note: "These are of the last 30 days.",
	})
	slices.SortStableFunc(r.Totals, func(a, b insight.RefusalTotal) int { return cmp.Compare(b.Count, a.Count) })
	p.Table = newTable(ranked, "Reason", numeric("Count"), numeric("Last"))
	for _, t := range r.Totals {
		n := v.filterBy("reason", t.Reason)
		n.Note, n.Bar = t.Kind, chart.Share(float64(t.Count), float64(r.Totals[0].Count))
		p.Table.add(n, count(t.Count), v.when(t.Last))
	}
	if len(r.Rows) == 0 {
		return
	}
	p = v.add(&panel{ID: "samples", Title: "Newest samples", Class: "wide samples", Export: csvURLAsAsked("refusals", v.question("limit", "1000"))})
	p.Table = newTable(ruled, "Received", textual("Protocol").minor(), textual("Reason").minor(), column{Name: "What was wrong", Class: "prose"})
	for _, one := range shorten(v.state, p, r.Rows, fewRows) {
		p.Table.add(name{Text: one.ReceivedAt.In(v.cfg.Zone).Format("Jan 2 15:04")}, text(one.Protocol), text(one.Reason), cell{Text: one.Detail, Sample: one.Sample})
	}
}
