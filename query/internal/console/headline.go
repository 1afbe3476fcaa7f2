package console

import (
	"strconv"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// measure is a headline number, and so a tab of the chart.
type measure struct {
	key, label, hint string
	subject          *counts.Dataset
	value            func(measures []int64) float64
	unit             unit
	lessIsBetter     bool
}

// measured reads one of a subject's measures.
func measured(subject *counts.Dataset, name string) func([]int64) float64 {
	for i, m := range subject.Measures {
		if m.Name == name {
			return func(measures []int64) float64 { return float64(measures[i]) }
		}
	}
	panic("no measure " + name)
}

func keysOf(measures []measure) []string {
	var keys []string
	for _, m := range measures {
		keys = append(keys, m.key)
	}
	return keys
}

func (s state) measure(measures []measure) measure {
	for _, m := range measures {
		if m.key == s.option("metric") {
			return m
		}
	}
	return measures[0]
}

// Options of a page whose headline numbers have a chart.
var (
	windows = []string{"1", "7", "28"}
	offOrOn = []string{"0", "1"}
)

func (v *visit) askFor(m measure, s state, more ...string) *answer {
	return v.ask(m.subject, s.question(more...))
}

// headline asks for a measure over a range and over the one before. The result adds it to the page.
func (v *visit) headline(m measure, over state) (add func()) {
	now, before := v.askFor(m, over), v.askFor(m, over.shifted(-1))
	return func() {
		value, earlier := m.value(now.Rows[0].Measures), m.value(before.Rows[0].Measures)
		tab := metric{
			Label: m.label, Value: m.unit.exact(value), Hint: m.hint,
			URL: v.with("metric", m.key).url(), Current: m.key == v.option("metric"),
		}
		switch {
		case now.Partial:
			tab.Note = "partial range"
		case before.Partial:
			tab.Note = "no full period before"
		case over.from == over.today:
			tab.Note = "so far; " + m.unit.exact(earlier) + " yesterday"
		default:
			tab.compare(value, earlier, m.unit, m.lessIsBetter)
		}
		v.page.Metrics = append(v.page.Metrics, tab)
		if now.Partial && tab.Current {
			v.page.Notices = append(v.page.Notices, partialNotice(m.subject, now.FirstDay, over.to))
		}
	}
}

// trend asks for a measure by day. The result draws it under the headline numbers.
func (v *visit) trend(m measure, windowed bool) (draw func()) {
	s, window := v.charted(), "1"
	p := &panel{ID: "trend", Title: m.label + " by day", Empty: "Nothing to chart in this range."}
	if windowed {
		window, p.Tabs = v.option("window"), v.tabs("window", "", func(days string) string {
			n, _ := strconv.Atoi(days) // It is one of windows.
			return plural(n, "day")
		})
	}
	if window != "1" {
		p.Title = m.label + " in the " + window + " days to each date"
	}
	now, before := v.askFor(m, s, "window", window), (*answer)(nil)
	p.Switch = &link{Text: "Previous period", URL: v.with("compare", "1").url(), Current: v.option("compare") == "1"}
	if p.Switch.Current {
		p.Switch.URL, before = v.without("compare").url(), v.askFor(m, s.shifted(-1), "window", window)
	}
	return func() {
		series := []chart.Series{{Name: m.label, Values: now.daily(s, m)}}
		if before != nil {
			series = append(series, chart.Series{Name: plural(s.days(), "day") + " earlier", Values: before.daily(s.shifted(-1), m)})
			if before.Partial {
				p.note("The previous period starts before the data does.")
			}
		}
		p.Export = now.export
		p.drawDays(s, m.unit, now.begins, series...)
		if now.Partial && window != "1" {
			p.note("The first points cover fewer than " + window + " days, as the data does not reach back that far.")
		}
		if s.from != v.from {
			p.note("The chart shows a week, and so starts before the range.")
		}
		v.page.Chart = p
	}
}

// partialNotice is for a range that ends on last, and starts before the data does on first.
func partialNotice(subject *counts.Dataset, first, last day.Day) notice {
	n := notice{Lead: "Partial range."}
	if first == day.Max {
		n.Text = "There is no data yet."
		return n
	}
	n.Text = "The data begins on " + date(first)
	if first > last {
		n.Text += ", after this range."
		return n
	}
	n.Text += ", so the counts start on that day."
	if subject == counts.Users {
		n.Text += " A fleet that moved to this server gradually is undercounted in ranges that span the move."
	}
	return n
}

// firstDayOf is the day from which an answer's data is whole, or day.Max if there is none.
func firstDayOf(covered insight.Range) day.Day {
	if covered.FirstDay == "" {
		return day.Max
	}
	return apiDate(covered.FirstDay)
}
