package chart

import (
	"math"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

// mostLabels fit under a wide chart. A narrow one shows every other label.
const mostLabels = 8

// Tick is a label on an axis.
type Tick struct {
	At    Percent
	Label string
	// Minor ticks are left out where room is short.
	Minor bool
}

// Scale runs from 0 to Steps times Step.
type Scale struct {
	Step  float64
	Steps int
}

// NewScale covers 0 to largest in at most five round steps, none finer than finest, a power of ten.
func NewScale(largest, finest float64) Scale {
	for power := math.Round(math.Log10(finest)); ; power++ {
		for _, factor := range []float64{1, 2, 5} {
			step := factor * math.Pow10(int(power))
			if steps := math.Ceil(largest / step); steps <= 5 {
				return Scale{step, max(int(steps), 1)}
			}
		}
	}
}

// Top is the largest value on the scale.
func (s Scale) Top() float64 { return s.Step * float64(s.Steps) }

// y is measured from the top, as in SVG.
func (s Scale) y(value float64) Percent { return Percent(100 - 100*value/s.Top()) }

func (s Scale) ticks(format func(float64) string) []Tick {
	ticks := make([]Tick, s.Steps+1)
	for i := range ticks {
		value := s.Step * float64(i)
		ticks[i] = Tick{At: s.y(value), Label: format(value)}
	}
	return ticks
}

// x spreads n points from edge to edge.
func x(i, n int) Percent {
	if n == 1 {
		return 50
	}
	return Percent(100 * float64(i) / float64(n-1))
}

// DayTicks labels days, Mondays, months or years: the finest of them that fit.
func DayTicks(from, to day.Day) []Tick {
	days := func(step day.Day) func(day.Day) bool {
		return func(d day.Day) bool { return d%step == 0 } // Day 0 is a Monday.
	}
	months := func(step int) func(day.Day) bool {
		return func(d day.Day) bool {
			year, month, date := d.Date().Date()
			return date == 1 && (year*12+int(month)-1)%step == 0
		}
	}
	var ticks []Tick
	for _, rule := range []struct {
		marks  func(day.Day) bool
		layout string
	}{
		{days(1), "Jan 2"}, {days(2), "Jan 2"}, {days(3), "Jan 2"}, {days(7), "Jan 2"}, {days(14), "Jan 2"},
		{months(1), "Jan 2"}, {months(2), "Jan 2006"}, {months(3), "Jan 2006"}, {months(6), "Jan 2006"},
		{months(12), "2006"}, {months(24), "2006"},
	} {
		ticks = ticks[:0]
		for d := from; d <= to; d++ {
			if rule.marks(d) {
				ticks = append(ticks, Tick{At: x(int(d-from), int(to-from)+1), Label: d.Date().Format(rule.layout)})
			}
		}
		if len(ticks) <= mostLabels {
			break
		}
	}
	return thinned(ticks)
}

// TimeTicks labels some of a run of evenly spaced times.
func TimeTicks(times []time.Time, layout string) []Tick {
	if len(times) < 2 {
		return nil
	}
	span := times[len(times)-1].Sub(times[0])
	step := (span / mostLabels).Truncate(24*time.Hour) + 24*time.Hour
	for _, minutes := range []int{720, 360, 240, 120, 60, 30, 10, 5, 1} {
		if finer := time.Duration(minutes) * time.Minute; span < finer*mostLabels {
			step = finer
		}
	}
	var ticks []Tick
	for i, t := range times {
		_, offset := t.Zone()
		if (t.Unix()+int64(offset))%int64(step.Seconds()) == 0 {
			ticks = append(ticks, Tick{At: x(i, len(times)), Label: t.Format(layout)})
		}
	}
	return thinned(ticks)
}

// NameTicks labels some of a run of points that each have a name.
func NameTicks(names []string) []Tick {
	var ticks []Tick
	for i := 0; i < len(names); i += (len(names)-1)/mostLabels + 1 {
		ticks = append(ticks, Tick{At: x(i, len(names)), Label: names[i]})
	}
	return thinned(ticks)
}

func thinned(ticks []Tick) []Tick {
	for i := range ticks {
		ticks[i].Minor = len(ticks) > mostLabels/2 && (len(ticks)-i)%2 == 0
	}
	return ticks
}
