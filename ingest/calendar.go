package ingest

import (
	"sync/atomic"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// calendar remembers the last day asked for, which saves working out the zone's rules for each request.
type calendar struct {
	zone  *time.Location
	today atomic.Pointer[today]
}

type today struct {
	day        day.Day
	start, end time.Time
}

func (c *calendar) dayStart(now time.Time) omaha.DayStart {
	t := c.today.Load()
	if t == nil || now.Before(t.start) || !now.Before(t.end) {
		d := day.Of(now, c.zone)
		t = &today{day: d, start: d.Start(c.zone), end: (d + 1).Start(c.zone)}
		c.today.Store(t)
	}
	return omaha.DayStart{ElapsedDays: int(t.day), ElapsedSeconds: int(now.Sub(t.start) / time.Second)}
}
