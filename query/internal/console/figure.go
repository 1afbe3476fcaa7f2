package console

import (
	"math"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
)

// unit is how the values of a chart are written.
type unit struct {
	finest      float64
	axis, exact func(float64) string
	// none is the value of a day with no row.
	none float64
}

var (
	inWholes = unit{1, short, rounded, 0}
	inTenths = unit{0.1, short, tenths, 0}
	inShares = unit{0.001, shortPercent, percent, math.NaN()}
)

// charted widens a short range to a week, as one point makes no chart.
func (s state) charted() state {
	if s.days() >= 7 {
		return s
	}
	return s.withDates(day.Clamp(int64(s.to)-6), s.to)
}

// daily spreads rows over the days of a range.
func daily[Row any](s state, u unit, rows []Row, read func(Row) (day.Day, float64)) []float64 {
	values := slices.Repeat([]float64{u.none}, s.days())
	for _, r := range rows {
		if d, value := read(r); s.from <= d && d <= s.to {
			values[d-s.from] = value
		}
	}
	return values
}

func (s state) frame(u unit) chart.Frame {
	return chart.Frame{X: chart.DayTicks(s.from, s.to), Finest: u.finest, Format: u.axis, Unfinished: s.to == s.today}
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

// drawDays gives a panel a line chart. partial says that the range starts before the data.
func (p *panel) drawDays(s state, u unit, partial bool, series ...chart.Series) {
	if !slices.ContainsFunc(series, func(one chart.Series) bool { return slices.ContainsFunc(one.Values, u.isSome) }) {
		return
	}
	frame := s.frame(u)
	if partial {
		frame.Partial = max(slices.IndexFunc(series[0].Values, u.isSome), 0)
	}
	p.Figure = dayFigure(s, u, p.Title, chart.Lines(frame, series...), series...)
	if frame.Partial > 0 {
		p.note("The hatched days have no data.")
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
