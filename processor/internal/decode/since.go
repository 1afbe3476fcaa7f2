package decode

import (
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

// earliestDays works out the first day in UTC on which a copy of a request can have been stored.
// A ping's rd is a day on which the client had a response, so the ping was composed on that day or later.
type earliestDays struct {
	zone *time.Location
	// inUTC holds the day in UTC on which each day of zone begins.
	inUTC map[day.Day]day.Day
}

func (e *earliestDays) ofPing(ping *Ping) day.Day {
	if ping.Rd.Value <= 0 {
		return seen.Undated
	}
	previous := day.Clamp(int64(ping.Rd.Value))
	since, known := e.inUTC[previous]
	if !known {
		if e.inUTC == nil {
			e.inUTC = map[day.Day]day.Day{}
		}
		since = day.Of(previous.Start(e.zone), time.UTC)
		e.inUTC[previous] = since
	}
	return since
}
