package fleet

import "time"

const (
	secondsPerHour = 3600
	secondsPerDay  = 24 * secondsPerHour
)

// calendar knows the days of a run, which are numbered from 0, and the instants
// at which machines act. Times are Unix seconds.
type calendar struct {
	zone      *time.Location
	firstDate time.Time // day 0, at midnight UTC
	// slots is the number of ticks in a day. The first is at 00:00:00 and the
	// last at 23:59:59.
	slots int
}

func newCalendar(start time.Time, zone *time.Location, ticksPerDay int) calendar {
	year, month, day := start.Date()
	return calendar{zone: zone, firstDate: time.Date(year, month, day, 0, 0, 0, 0, time.UTC), slots: ticksPerDay + 2}
}

func (c *calendar) date(day int) time.Time {
	return c.firstDate.Add(time.Duration(day) * secondsPerDay * time.Second)
}

// omahaDay is the number that a correct server gives to the day.
func (c *calendar) omahaDay(day int) int {
	const epoch = 1167609600 // 2007-01-01
	return int(c.firstDate.Unix()-epoch)/secondsPerDay + day
}

func (c *calendar) isWeekend(day int) bool { return c.omahaDay(day)%7 >= 5 }

func (c *calendar) midnight(day int) int64 {
	year, month, date := c.date(day).Date()
	t := time.Date(year, month, date, 0, 0, 0, 0, c.zone)
	if t.Day() != date { // some zones skip midnight itself when their clocks go forward
		_, t = t.ZoneBounds()
	}
	return t.Unix()
}

// moment is one tick.
type moment struct {
	tick, day, slot int
	unix, midnight  int64
}

func (c *calendar) moment(seed uint64, tick int) moment {
	m := moment{tick: tick, day: tick / c.slots, slot: tick % c.slots}
	m.midnight = c.midnight(m.day)
	lastSecond := c.midnight(m.day+1) - 1
	switch m.slot {
	case 0:
		m.unix = m.midnight
	case c.slots - 1:
		m.unix = lastSecond
	default:
		r := newRandom(seed, forTicks, tick)
		width := int(lastSecond-m.midnight) / (c.slots - 2)
		m.unix = m.midnight + int64((m.slot-1)*width+r.between(width/4, width*3/4))
	}
	return m
}
