package chart

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

var plain = Frame{Finest: 1, Format: func(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }}

func TestScaleIsRoundAndSnug(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		finest := rapid.SampledFrom([]float64{0.001, 0.1, 1}).Draw(t, "finest")
		largest := rapid.Float64Range(0, 10).Draw(t, "digits") * math.Pow10(rapid.IntRange(-5, 17).Draw(t, "power"))
		s := NewScale(largest, finest)
		digit := strconv.FormatFloat(s.Step, 'e', 6, 64)[:8]
		switch {
		case s.Steps < 1 || s.Steps > 5 || s.Top() < largest*(1-1e-12):
			t.Fatalf("%+v does not cover %g in 1 to 5 steps", s, largest)
		case s.Step < finest || !slices.Contains([]string{"1.000000", "2.000000", "5.000000"}, digit):
			t.Fatalf("the step %g is not round, or is below %g", s.Step, finest)
		case largest >= finest && largest < s.Top()/2:
			t.Fatalf("%+v leaves over half of the plot empty above %g", s, largest)
		}
	})
}

func TestDayTicksNameTheirDaysAndHaveRoom(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		days := rapid.OneOf(rapid.IntRange(2, 130), rapid.IntRange(2, 3660)).Draw(t, "days")
		from := day.Day(rapid.IntRange(int(day.Min), int(day.Max)-days).Draw(t, "from"))
		ticks := DayTicks(from, from+day.Day(days-1))
		if len(ticks) < 2 || len(ticks) > 8 {
			t.Fatalf("%d ticks: %v", len(ticks), ticks)
		}
		lastMajor := Percent(-100)
		for _, tick := range ticks {
			date := from.Date().AddDate(0, 0, int(math.Round(float64(tick.At)/100*float64(days-1))))
			if !slices.Contains([]string{date.Format("Jan 2"), date.Format("Jan 2006"), date.Format("2006")}, tick.Label) {
				t.Fatalf("%s is labelled %q", date, tick.Label)
			}
			if !tick.Minor {
				if tick.At-lastMajor < 19 { // A label takes up to a fifth of a phone's plot.
					t.Fatalf("labels collide on a phone: %v", ticks)
				}
				lastMajor = tick.At
			}
		}
	})
}

func TestTimeTicksFallOnRoundLocalTimes(t *testing.T) {
	times := make([]time.Time, 60)
	for i := range times {
		times[i] = time.Date(2026, 3, 10, 9, 17+i, 0, 0, time.FixedZone("", 5*3600+45*60))
	}
	var labels []string
	for _, tick := range TimeTicks(times, "15:04") {
		labels = append(labels, tick.Label)
	}
	if got, want := strings.Join(labels, " "), "09:20 09:30 09:40 09:50 10:00 10:10"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestLineBreaksAtGapsAndEndsDotted(t *testing.T) {
	f, gap := plain, math.NaN()
	f.Unfinished, f.Partial = true, 1
	p := Lines(f, Series{Values: []float64{4, gap, 0, 2, 1}}, Series{Values: []float64{1, 1, 1, 1, 1}})
	l := p.Lines[0]
	if l.Path != "M50,100 75,50" || l.Tail != "M75,50 100,75" || !slices.Equal(l.Dots, []Point{{0, 0}}) {
		t.Errorf("got %+v", l)
	}
	if p.Lines[1].Tail != "" || p.Partial != 25 {
		t.Errorf("the earlier period has the tail %q, and %v is partial", p.Lines[1].Tail, p.Partial)
	}
}

func heights(t *rapid.T, path string) []float64 {
	var all []float64
	for point := range strings.FieldsSeq(strings.TrimPrefix(path, "M")) {
		_, y, _ := strings.Cut(point, ",")
		down, err := strconv.ParseFloat(y, 64)
		if err != nil || !(down >= 0 && down <= 100) {
			t.Fatalf("%q is outside the plot", point)
		}
		all = append(all, 100-down)
	}
	return all
}

func drawValues(t *rapid.T, n int) []float64 {
	return rapid.SliceOfN(rapid.Map(rapid.Uint32(), func(n uint32) float64 { return float64(n) }), n, n).Draw(t, "values")
}

func TestPointsCanBeReadOffTheAxis(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := drawValues(t, rapid.IntRange(2, 40).Draw(t, "points"))
		p := Lines(plain, Series{Values: values})
		top, _ := strconv.ParseFloat(p.Y[len(p.Y)-1].Label, 64)
		drawn := heights(t, p.Lines[0].Path)
		for i, value := range values {
			if math.Abs(drawn[i]-100*value/top) > 0.006 {
				t.Fatalf("%g of %g is drawn at %g%%", value, top, drawn[i])
			}
		}
	})
}

func TestBandsAreAsThickAsTheirShares(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 30).Draw(t, "points")
		series, totals := make([]Series, rapid.IntRange(1, 8).Draw(t, "bands")), make([]float64, n)
		for i := range series {
			series[i].Values = drawValues(t, n)
			for j, value := range series[i].Values {
				totals[j] += value
			}
		}
		lower := make([]float64, n)
		for i, band := range Shares(plain, series...).Bands {
			upper := heights(t, band.Edge)
			for j, value := range series[i].Values {
				if want := 100 * value / max(totals[j], 1); math.Abs(upper[j]-lower[j]-want) > 0.011 {
					t.Fatalf("band %d is %g thick at %d, want %g", i, upper[j]-lower[j], j, want)
				}
			}
			if band.Label != nil {
				j, height := int(math.Round(float64(band.Label.X)/100*float64(n-1))), float64(100-band.Label.Y)
				if height <= lower[j] || height >= upper[j] {
					t.Fatalf("the label of band %d is outside it", i)
				}
			}
			lower = upper
		}
	})
}
