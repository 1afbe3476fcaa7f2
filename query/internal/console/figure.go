package console

import (
	"math"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
)

// unit is how the values of a chart are written.
type unit struct {
	finest      float64
	axis, exact func(float64) string
	// none is the value when nothing happened.
	none float64
}

var (
	inWholes = unit{1, short, rounded, 0}
	inTenths = unit{0.1, short, tenths, 0}
	inShares = unit{0.001, shortPercent, percent, math.NaN()}
)

// charted ends a range today, as the days to come would be drawn as zeros.
// It widens a short one to a week, as one point makes no chart.
func (s state) charted() state {
	if s.from <= s.today && s.today < s.to {
		s = s.withDates(s.from, s.today)
	}
	if s.days() >= 7 {
		return s
	}
	return s.withDates(day.Clamp(int64(s.to)-6), s.to)
}

// daily is a measure on each day of a range. A day before the data has no value, which is not a zero.
func (a *answer) daily(s state, m measure) []float64 {
	values := slices.Repeat([]float64{math.NaN()}, s.days())
	for _, r := range a.Rows {
		if r.Day >= a.begins {
			values[r.Day-s.from] = m.value(r.Measures)
		}
	}
	return values
}

// frame is for a chart of the range's days, of which those before begins have no data.
func (s state) frame(u unit, begins day.Day) chart.Frame {
	return chart.Frame{
		X: chart.DayTicks(s.from, s.to), Finest: u.finest, Format: u.axis,
		Unfinished: s.to == s.today, Partial: int(max(begins-s.from, 0)),
	}
}

// dayFigure puts a plot of the range's days together with its numbers.
func dayFigure(s state, u unit, title string, plot *chart.Plot, series ...chart.Series) *figure {
	f := &figure{Description: title + ", " + dates(s.from, s.to), Plot: plot, Columns: []string{"Day"}}
	for d := s.from; d <= s.to; d++ {
		label := weekdayAndDate(d)
		if d == s.today {
			label = "Today so far"
		}
		f.Rows = append(f.Rows, []string{label})
	}
	f.addColumns(u, series...)
	return f
}

func (f *figure) addColumns(u unit, series ...chart.Series) {
	for _, one := range series {
		f.Columns = append(f.Columns, one.Name)
		for i, value := range one.Values {
			f.Rows[i] = append(f.Rows[i], u.exact(value))
		}
	}
}

// drawDays gives a panel a line chart.
func (p *panel) drawDays(s state, u unit, begins day.Day, series ...chart.Series) {
	if !slices.ContainsFunc(series, func(one chart.Series) bool { return slices.ContainsFunc(one.Values, u.isSome) }) {
		return
	}
	frame := s.frame(u, begins)
	p.Figure = dayFigure(s, u, p.Title, chart.Lines(frame, series...), series...)
	if frame.Partial > 0 {
		p.note("The hatched days are before the data.")
	}
	if slices.ContainsFunc(series[0].Values[min(frame.Partial, s.days()):], math.IsNaN) {
		p.note("A gap is a day with no attempt.")
	}
	if frame.Unfinished {
		p.note("The dotted end is today, which is not over.")
	}
}

func (u unit) isSome(value float64) bool { return !math.IsNaN(value) && value != u.none }

func (p *panel) note(text string) {
	if p.Note != "" {
		p.Note += " "
	}
	p.Note += text
}
