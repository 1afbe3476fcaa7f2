package ingest

import (
	"sync/atomic"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// calendar remembers the last day asked for, which saves working out the zone's rules for each request.
type calendar struct {
	zone   *time.Location
	latest atomic.Pointer[dayBounds]
}

// dayBounds is a day, and the instants at which it starts and ends in the calendar's zone.
type dayBounds struct {
	day        day.Day
	start, end time.Time
}

// dayStart returns the day number and the seconds since midnight, as an Omaha response states them.
func (c *calendar) dayStart(now time.Time) omaha.DayStart {
	bounds := c.latest.Load()
	if bounds == nil || now.Before(bounds.start) || !now.Before(bounds.end) {
		today := day.Of(now, c.zone)
		bounds = &dayBounds{day: today, start: today.Start(c.zone), end: (today + 1).Start(c.zone)}
		c.latest.Store(bounds)
	}
	return omaha.DayStart{ElapsedDays: int(bounds.day), ElapsedSeconds: int(now.Sub(bounds.start) / time.Second)}
}
