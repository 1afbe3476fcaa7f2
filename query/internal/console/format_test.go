package console

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestFormats(t *testing.T) {
	now := today.Date()
	for _, c := range [][2]string{
		{formatInt(1234567), "1,234,567"}, {plural(1, "host"), "1 host"}, {plural(1000, "host"), "1,000 hosts"},
		{abbreviate(0), "0"}, {abbreviate(1500), "1.5k"}, {abbreviate(2e7), "20M"}, {shortPercent(0.001 * 3), "0.3%"},
		{percent(0), "0%"}, {percent(1), "100%"}, {percent(0.364), "36.4%"}, {percent(math.NaN()), "–"},
		{tenths(0), "0"}, {tenths(0.02), "<0.1"}, {tenths(1.5), "1.5"}, {tenths(9999.7), "10,000"}, {hundredths(0.034), "0.03"},
		{duration(420 * time.Millisecond), "420 ms"}, {duration(95 * time.Second), "95 s"}, {duration(150 * time.Second), "2.5 min"},
		{ago(now.Add(time.Second), now), "just now"}, {ago(now.Add(-47*time.Hour), now), "47 h ago"}, {ago(time.Time{}, now), "never"},
		{dates(today-6, today), "Mar 4 – Mar 10, 2026"}, {dates(today-69, today), "Dec 31, 2025 – Mar 10, 2026"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestPercentNeverRoundsToNoneOrAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		all := rapid.Int64Range(2, 1e9).Draw(t, "all")
		share := ratio(rapid.Int64Range(1, all-1).Draw(t, "part"), all)
		shown, err := strconv.ParseFloat(strings.Trim(percent(share), "<>%"), 64)
		if err != nil || shown <= 0 || shown >= 100 || math.Abs(shown-100*share) > 0.1 {
			t.Fatalf("%g is shown as %s", share, percent(share))
		}
	})
}

func TestChangeIsJudgedByWhatIsMeasured(t *testing.T) {
	for _, c := range []struct {
		now, before  float64
		unit         unit
		lessIsBetter bool
		want         change
	}{
		{150, 100, inIntegers, false, change{"↑ ", "up", "50%", "good"}},
		{150, 100, inIntegers, true, change{"↑ ", "up", "50%", "bad"}},
		{5, 0, inIntegers, false, change{"↑ ", "up", "", "good"}},
		{0.01, 0.02, inShares, true, change{"↓ ", "down", "", "good"}},
	} {
		var m metric
		if m.compare(c.now, c.before, c.unit, c.lessIsBetter); *m.Change != c.want {
			t.Errorf("%g after %g: got %+v, want %+v", c.now, c.before, *m.Change, c.want)
		}
	}
}
