package day

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Most of these skip or repeat midnight. St. John's went back across it, and Apia skipped a day.
var zoneNames = []string{
	"UTC", "America/Los_Angeles", "America/Sao_Paulo", "America/Havana", "America/Santiago", "America/Asuncion",
	"America/St_Johns", "Asia/Beirut", "Asia/Amman", "Asia/Tehran", "Asia/Kathmandu", "Africa/Cairo",
	"Atlantic/Azores", "Australia/Lord_Howe", "Pacific/Apia", "Pacific/Kiritimati", "Etc/GMT+12",
}

func loadZones(t *testing.T) (zones []*time.Location) {
	for _, name := range zoneNames {
		zone, err := time.LoadLocation(name)
		if err != nil {
			t.Fatal(err)
		}
		zones = append(zones, zone)
	}
	return zones
}

func TestKnownDays(t *testing.T) {
	for date, want := range map[string]Day{"2007-01-01": 0, "2006-12-31": -1, "2026-03-10": 7008, "1970-01-01": Min, "2149-06-06": Max} {
		if got, err := Parse(date); got != want || err != nil {
			t.Errorf("Parse(%s) = %d, %v; want %d", date, got, err, want)
		}
	}
	for _, date := range []string{"", "2026-3-10", "2026-02-30", "2026-03-10T00:00:00Z", "1969-12-31", "2149-06-07"} {
		if got, err := Parse(date); err == nil {
			t.Errorf("Parse(%q) = %v, want an error", date, got)
		}
	}
	if Of(time.Time{}, time.UTC) != Min || Of(time.Unix(1<<40, 0), time.UTC) != Max || Clamp(1<<32) != Max {
		t.Error("a day that cannot be stored is not moved to the nearest that can")
	}
}

func TestDaysAgreeWithTime(t *testing.T) {
	zones := loadZones(t)
	rapid.Check(t, func(t *rapid.T) {
		zone := zones[rapid.IntRange(0, len(zones)-1).Draw(t, "zone")]
		now := time.Unix(rapid.Int64Range(4e8, 5e9).Draw(t, "unix"), 0).In(zone)
		d := Of(now, zone)
		if parsed, err := Parse(now.Format(time.DateOnly)); parsed != d || err != nil || d.String() != now.Format(time.DateOnly) {
			t.Fatalf("%v is on day %v, and its date parses as %v, %v", now, d, parsed, err)
		}
		if monday := d.Monday(); monday.Date().Weekday() != time.Monday || monday > d || monday < d-6 {
			t.Fatalf("the week of %v starts on %v", d, monday)
		}
		checkStart(t.Fatalf, d, zone)
	})
}

func TestStartAroundEveryChangeOfClocks(t *testing.T) {
	for _, zone := range loadZones(t) {
		for d := range Day(25 * 365) {
			_, before := d.Date().In(zone).Zone()
			if _, after := (d + 1).Date().In(zone).Zone(); before != after {
				checkStart(t.Fatalf, d, zone)
				checkStart(t.Fatalf, d+1, zone)
			}
		}
	}
}

// checkStart requires that the calendar reaches d at its start, and at no time in the two hours before.
func checkStart(fatalf func(string, ...any), d Day, zone *time.Location) {
	start, date := d.Start(zone), d.String()
	if start.In(zone).Format(time.DateOnly) < date {
		fatalf("in %v, %s has not begun at %v", zone, date, start)
	}
	for back := time.Second; back < 2*time.Hour; back += 5 * time.Minute {
		if earlier := start.Add(-back).In(zone); earlier.Format(time.DateOnly) >= date {
			fatalf("in %v, %s starts at %v, yet has begun at %v", zone, date, start, earlier)
		}
	}
}
