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
	// settledSeconds is how long a step must have run before its rate is shown as the headline number.
	settledSeconds = 10
)

var (
	pipelinePage = &urlSchema{
		path:    "/pipeline",
		filters: []string{"reason"},
		options: map[string][]string{"all": nil, "metric": {"requests", "delay"}, "minutes": {"60", "10", "1440"}},
	}

	perSecond = unit{finest: 0.01, axis: abbreviate, exact: hundredths, none: 0}
	inSeconds = unit{
		finest: 1,
		axis:   func(s float64) string { return abbreviate(s) + " s" },
		exact:  wholeSeconds,
		none:   math.NaN(),
	}
)

func (b *pageBuilder) showPipeline() error {
	recent := url.Values{"minutes": {b.option("minutes")}}
	status := fetch(b, (*insight.Source).CurrentStatus, nil)
	traffic := fetch(b, (*insight.Source).Traffic, recent)
	refusals := fetch(b, (*insight.Source).Refusals, b.apiParams("limit", shownRefusals))
	storage := fetch(b, (*insight.Source).Storage, nil)
	return b.waitAndRun(func() {
		b.page.Subtitle = "As of " + b.now.Format("15:04:05")
		b.addTraffic(traffic.Rows, csvURLAsAsked("pipeline/traffic", recent))
		b.addStatus(status)
		b.addStorage(storage.Rows)
		b.addRefusals(refusals)
	})
}

func orNoDelay(seconds *int64) float64 {
	if seconds == nil {
		return math.NaN()
	}
	return float64(*seconds)
}

func (b *pageBuilder) addTraffic(steps []insight.Step, export string) {
	var (
		times  []time.Time
		rate   = chart.Series{Name: "Requests a second"}
		median = chart.Series{Name: "Median"}
		worst  = chart.Series{Name: "Longest"}
		f      = &figure{Columns: []string{"From"}}
	)
	for _, step := range steps {
		start := step.Start.In(b.cfg.Zone)
		times = append(times, start)
		f.Rows = append(f.Rows, []string{start.Format("15:04:05")})
		rate.Values = append(rate.Values, step.PerSecond)
		median.Values = append(median.Values, orNoDelay(step.DelayMedian))
		worst.Values = append(worst.Values, orNoDelay(step.DelayMax))
	}
	last := len(steps) - 1
	if steps[last].Seconds < settledSeconds {
		last--
	}
	since := "since " + f.Rows[last][0]
	delayed := b.option("metric") == "delay"
	b.page.Metrics = []metric{
		{
			Label:   rate.Name,
			Value:   hundredths(rate.Values[last]),
			Note:    since,
			URL:     b.without("metric").url(),
			Current: !delayed,
		},
		{
			Label:   "Delay",
			Value:   wholeSeconds(median.Values[last]),
			Note:    "median, " + since,
			URL:     b.with("metric", "delay").url(),
			Current: delayed,
			Hint:    "From an Omaha request’s receipt to its insert",
		},
	}

	p := &panel{ID: "trend", Title: rate.Name, Export: export, Empty: "No request was stored in this time."}
	spans := []link{{Text: "10 minutes", Key: "10"}, {Text: "1 hour", Key: "60"}, {Text: "24 hours", Key: "1440"}}
	for _, span := range spans {
		p.Tabs = append(p.Tabs, link{
			Text:    span.Text,
			URL:     b.with("minutes", span.Key).url(),
			Current: span.Key == b.option("minutes"),
		})
	}
	u := perSecond
	series := []chart.Series{rate}
	if delayed {
		p.Title = "Delay from receipt to insert"
		u = inSeconds
		series = []chart.Series{median, worst}
	}
	if slices.ContainsFunc(series[0].Values, u.isNonEmpty) {
		f.Description = p.Title
		p.Figure = f
		p.Note = "The dotted end is not over yet."
		f.Plot = chart.Lines(
			chart.Frame{X: chart.TimeTicks(times, "15:04"), Finest: u.finest, Format: u.axis, Unfinished: true},
			series...)
		f.addColumns(u, series...)
	}
	b.page.Chart = p
}

func (b *pageBuilder) addStatus(s *insight.Status) {
	pending := metric{Label: "Waiting", Value: formatInt(s.Pending), Note: "not yet stored"}
	if !s.PendingExact {
		pending.Note = "last known; no word from Kafka"
	}
	b.page.Metrics = append(b.page.Metrics, pending, metric{
		Label: "Stored",
		Value: formatInt(s.Stored),
		Note:  "requests, of all time",
	})

	p := b.add(&panel{ID: "totals", Title: "Since the data began", Export: csvURLAsAsked("status", nil)})
	p.Table = newTable(ruled, "What", textual("Meaning").minor(), numeric("Count"))
	for _, line := range []struct {
		what, meaning string
		count         uint64
	}{
		{what: "Stored", meaning: "Requests that were counted", count: s.Stored},
		{what: "Duplicates", meaning: "Dropped for their request id", count: s.Duplicates},
		{what: "Repaired pings", meaning: "Sent again after a lost answer", count: s.Repaired},
		{what: "Refused", meaning: "Requests that got an error", count: s.Rejected},
		{what: "Set aside", meaning: "Records that could not be read", count: s.SetAside},
		{what: "Replayed", meaning: "Sent twice by Rollcall, and dropped", count: s.Replayed},
		{what: "Cut values", meaning: "Longer than their limit", count: s.CutValues},
	} {
		p.Table.add(rowHeader{Text: line.what}, faint(line.meaning), count(line.count))
	}
}

func (b *pageBuilder) addStorage(tables []insight.StoredTable) {
	var bytes int64
	for _, t := range tables {
		bytes += t.Bytes
	}
	b.page.Metrics = append(b.page.Metrics, metric{
		Label: "Storage",
		Value: humanize.IBytes(uint64(bytes)),
		Note:  "on disk in ClickHouse",
	})
	p := b.add(&panel{
		ID:     "storage",
		Title:  "Storage",
		Empty:  "Nothing is stored yet.",
		Export: csvURLAsAsked("pipeline/storage", nil),
	})
	p.Table = newTable(ranked, "Table", numeric("Rows"), numeric("On disk"))
	for _, t := range visibleRows(b.pageState, p, tables, fewRows) {
		p.Table.add(
			rowHeader{Text: t.Table, Bar: chart.Share(float64(t.Bytes), float64(tables[0].Bytes))},
			faint(formatInt(t.Rows)), text(humanize.IBytes(uint64(t.Bytes))))
	}
}

func (b *pageBuilder) addRefusals(r *insight.Refusals) {
	p := b.add(&panel{
		ID:     "refusals",
		Title:  "Refusals",
		Class:  "wide failures",
		Export: csvURLAsAsked("refusals/totals", b.apiParams()),
		Empty:  "Nothing was refused or set aside in the last 30 days.",
		Note:   "These are of the last 30 days.",
	})
	slices.SortStableFunc(r.Totals, func(a, b insight.RefusalTotal) int { return cmp.Compare(b.Count, a.Count) })
	p.Table = newTable(ranked, "Reason", numeric("Count"), numeric("Last"))
	for _, t := range r.Totals {
		header := b.filterBy("reason", t.Reason)
		header.Note = t.Kind
		header.Bar = chart.Share(float64(t.Count), float64(r.Totals[0].Count))
		p.Table.add(header, count(t.Count), b.timeAgoCell(t.Last))
	}
	if len(r.Rows) == 0 {
		return
	}
	p = b.add(&panel{
		ID:     "samples",
		Title:  "Newest samples",
		Class:  "wide samples",
		Export: csvURLAsAsked("refusals", b.apiParams("limit", "1000")),
	})
	p.Table = newTable(ruled, "Received",
		textual("Protocol").minor(), textual("Reason").minor(), column{Name: "What was wrong", Class: "prose"})
	for _, one := range visibleRows(b.pageState, p, r.Rows, fewRows) {
		p.Table.add(
			rowHeader{Text: one.ReceivedAt.In(b.cfg.Zone).Format("Jan 2 15:04")}, text(one.Protocol),
			text(one.Reason), cell{Text: one.Detail, Sample: one.Sample})
	}
}
