// Package day numbers calendar days as Omaha does, from 2007-01-01.
//
// The server sends that number to each client, and the client sends it back with its next ping. A [Day] has no zone
// of its own: [Of] finds the day of an instant in the server's day zone, and all later arithmetic is on whole days.
package day

import (
	"fmt"
	"time"
	_ "time/tzdata" // A minimal image has no zone database.
)

// Day counts calendar days from 2007-01-01, a Monday.
type Day int32

const (
	secondsPerDay = 24 * 60 * 60
	unixDayOfZero = 13514 // 2007-01-01, in days since 1970-01-01
)

// Min and Max are the days that ClickHouse's Date can hold.
const (
	Min Day = -unixDayOfZero
	Max Day = 65535 - unixDayOfZero
)

// Of returns the day on which t falls in zone.
func Of(t time.Time, zone *time.Location) Day {
	return Clamp(wallSeconds(t.In(zone))/secondsPerDay - unixDayOfZero)
}

// wallSeconds returns the local time in t's zone, as seconds since midnight on 1970-01-01.
func wallSeconds(t time.Time) int64 {
	_, offset := t.Zone()
	return t.Unix() + int64(offset)
}

// Clamp returns the day numbered n, or the nearest that can be stored.
func Clamp(n int64) Day {
	return Day(min(max(n, int64(Min)), int64(Max)))
}

// FromUnix returns the day that is n days after 1970-01-01, as ClickHouse numbers them.
func FromUnix[N int32 | int64](n N) Day {
	return Day(n - unixDayOfZero)
}

// Parse reads a date such as 2026-03-10.
func Parse(date string) (Day, error) {
	t, err := time.Parse(time.DateOnly, date)
	if err != nil {
		return 0, fmt.Errorf("%q is not a date like 2026-03-10", date)
	}
	d := Of(t, time.UTC)
	if !d.Date().Equal(t) {
		return 0, fmt.Errorf("%s is outside %s to %s", date, Min, Max)
	}
	return d, nil
}

// Date returns the day's date, as midnight in UTC.
func (d Day) Date() time.Time {
	return time.Unix((int64(d)+unixDayOfZero)*secondsPerDay, 0).UTC()
}

// Start returns the day's first instant in zone. It searches, as time.Date may land on either side
// of a change of clocks at midnight. Since 1980, days have begun on a quarter of an hour everywhere.
func (d Day) Start(zone *time.Location) time.Time {
	const furthestEast = 14 * time.Hour
	midnight := d.Date()
	t := midnight.Add(-furthestEast).In(zone)
	for wallSeconds(t) < midnight.Unix() {
		t = t.Add(15 * time.Minute)
	}
	return t
}

// Monday returns the first day of d's week.
func (d Day) Monday() Day {
	sinceMonday := (d%7 + 7) % 7 // Day 0 is a Monday, and d may be negative.
	return d - sinceMonday
}

func (d Day) String() string {
	return d.Date().Format(time.DateOnly)
}
