package rows

import (
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

func TestPingForms(t *testing.T) {
	const yes, no = record.Flag_FLAG_YES, record.Flag_FLAG_NO
	for name, c := range map[string]struct {
		ping *record.Ping
		want Presence
	}{
		"no day field":          {&record.Ping{}, Presence{}},
		"bare active":           {&record.Ping{Active: yes}, Presence{Active: true}},
		"rd yesterday":          {&record.Ping{Rd: n(t0 - 1)}, Presence{RollCallGap: 1}},
		"rd today":              {&record.Ping{Rd: n(t0)}, Presence{}},
		"rd in the future":      {&record.Ping{Rd: n(t0 + 3)}, Presence{}},
		"rd far in the future":  {&record.Ping{Rd: n(1 << 62), R: n(4)}, Presence{}},
		"rd outranks r":         {&record.Ping{Rd: n(t0 - 3), R: n(9)}, Presence{RollCallGap: 3}},
		"rd 0 leaves it to r":   {&record.Ping{Rd: n(0), R: n(9)}, Presence{RollCallGap: 9}},
		"rd -2 leaves it to r":  {&record.Ping{Rd: n(-2), R: n(9)}, Presence{RollCallGap: 9}},
		"rd 0 alone":            {&record.Ping{Rd: n(0)}, Presence{}},
		"r 0":                   {&record.Ping{R: n(0)}, Presence{}},
		"r from a clock ahead":  {&record.Ping{R: n(1 << 40)}, Presence{RollCallGap: never}},
		"r from a clock behind": {&record.Ping{R: n(-7)}, Presence{}},
		"rd -1":                 {&record.Ping{Rd: n(-1)}, Presence{RollCallGap: never, New: true}},
		"r -1":                  {&record.Ping{R: n(-1)}, Presence{RollCallGap: never, New: true}},
		"rd -2, r -1":           {&record.Ping{Rd: n(-2), R: n(-1)}, Presence{RollCallGap: never, New: true}},
		"rd -2":                 {&record.Ping{Rd: n(-2)}, Presence{RollCallGap: never}},
		"r -2":                  {&record.Ping{R: n(-2)}, Presence{RollCallGap: never}},
		"ad":                    {&record.Ping{R: n(1), Ad: n(t0 - 5)}, Presence{RollCallGap: 1, ActiveGap: 5, Active: true}},
		"ad outranks a":         {&record.Ping{Ad: n(t0 - 5), A: n(2)}, Presence{ActiveGap: 5, Active: true}},
		"ad in the future":      {&record.Ping{R: n(1), Ad: n(t0 + 1)}, Presence{RollCallGap: 1, Active: true}},
		"a":                     {&record.Ping{R: n(1), A: n(2)}, Presence{RollCallGap: 1, ActiveGap: 2, Active: true}},
		"a 0":                   {&record.Ping{R: n(1), A: n(0)}, Presence{RollCallGap: 1, Active: true}},
		"a -1 is not new":       {&record.Ping{R: n(1), A: n(-1)}, Presence{RollCallGap: 1, ActiveGap: never, Active: true}},
		"ad -2 is not active":   {&record.Ping{R: n(1), Ad: n(-2), A: n(-2)}, Presence{RollCallGap: 1}},
		"active with ad -2":     {&record.Ping{R: n(1), Ad: n(-2), Active: yes}, Presence{RollCallGap: 1, ActiveGap: never, Active: true}},
		"active takes rd":       {&record.Ping{Rd: n(t0 - 4), Active: yes}, Presence{RollCallGap: 4, ActiveGap: 4, Active: true}},
		"active 0":              {&record.Ping{Rd: n(t0 - 4), Active: no}, Presence{RollCallGap: 4}},
	} {
		if got := build(request(today, "", pinging(c.ping))).Apps[0].Presence; got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestFreshnessRepair(t *testing.T) {
	type sighting struct {
		ago    day.Day
		active bool
	}
	untouched := Presence{RollCallGap: never, ActiveGap: never, Active: true, New: true}
	repaired := func(rollCall, active uint16) Presence {
		return Presence{RollCallGap: rollCall, ActiveGap: active, Active: true, Repaired: true}
	}
	for name, c := range map[string]struct {
		earlier []sighting
		want    Presence
	}{
		"never seen":            {nil, untouched},
		"today":                 {[]sighting{{0, true}}, repaired(0, 0)},
		"days ago":              {[]sighting{{3, true}}, repaired(3, 3)},
		"not active then":       {[]sighting{{3, false}}, repaired(3, never)},
		"last seen, last used":  {[]sighting{{5, true}, {2, false}}, repaired(2, 5)},
		"used later that day":   {[]sighting{{2, false}, {2, true}}, repaired(2, 2)},
		"out of order":          {[]sighting{{1, true}, {4, true}}, repaired(1, 1)},
		"the window's last day": {[]sighting{{14, true}}, repaired(14, 14)},
		"past the window":       {[]sighting{{15, true}}, untouched},
		"a later day":           {[]sighting{{-1, true}}, untouched},
	} {
		var records []*record.Record
		for _, s := range c.earlier {
			ping := &record.Ping{Rd: n(-1), Freshness: "{ABC}"}
			if s.active {
				ping.Ad = n(-1)
			}
			records = append(records, request(today-s.ago, "", pinging(ping)))
		}
		records = append(records, request(today, "", pinging(&record.Ping{Rd: n(-1), Ad: n(-1), Freshness: "abc"})))
		if got := build(records...).Apps[len(c.earlier)].Presence; got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestRepairNeverLowersThePreviousDay(t *testing.T) {
	got := build(
		request(today-5, "", pinging(&record.Ping{R: n(1), Freshness: "abc"})),
		request(today, "", pinging(&record.Ping{R: n(2), Freshness: "abc"})))
	if gap := got.Apps[1].RollCallGap; gap != 2 {
		t.Errorf("gap %d, want 2", gap)
	}
}

func TestFreshnessIsPerAppAndNeverBlank(t *testing.T) {
	app := func(id, freshness string) *record.App {
		return &record.App{Id: id, Ping: &record.Ping{R: n(1), Freshness: freshness}}
	}
	const zeros = "{00000000-0000-0000-0000-000000000000}"
	got := build(request(today, "", app("a", "x"), app("b", "x"), app("c", zeros), app("c", zeros), app("{A}", "X")))
	if got.Totals.Repaired != 1 || !got.Apps[4].Repaired {
		t.Errorf("repaired %d, want the last alone", got.Totals.Repaired)
	}
}

// Each ping walks its value's sightings, so one per clone would make the work quadratic.
func TestClonesLeaveOneSightingADay(t *testing.T) {
	const days, clones = 3, 1000
	var records []*record.Record
	for i := range days * clones {
		records = append(records, request(today+day.Day(i/clones), "", pinging(&record.Ping{Rd: n(t0 - 1), Freshness: "image"})))
	}
	got := build(records...)
	if len(got.Seen) != days || got.Totals.Repaired != days*clones-1 {
		t.Errorf("%d sightings, %d repaired", len(got.Seen), got.Totals.Repaired)
	}
}
