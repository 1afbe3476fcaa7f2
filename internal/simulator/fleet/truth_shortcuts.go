package fleet

import "sync/atomic"

// SummedDays is what adding up exact daily counts would report for a range.
func (t *Truth) SummedDays(app string, from, to int) Users {
	var sum Users
	i, from, to, ok := t.find(app, from, to)
	for day := from; ok && day <= to; day++ {
		users := t.apps[i].count(day, day, false)
		sum.RollCall += users.RollCall
		sum.Active += users.Active
		sum.New += users.New
	}
	return sum
}

// RequestIDOnly is what a server would report if it dropped repeats by request
// id and believed the dates in every other ping, with no ping_freshness repair.
// It still counts machines that send an id by that id.
func (t *Truth) RequestIDOnly(app string, from, to int) Users {
	i, from, to, ok := t.find(app, from, to)
	if !ok {
		return Users{}
	}
	users := t.apps[i].count(from, to, true)
	c := &t.apps[i].claims
	for day := from; day <= to; day++ {
		users.New += int(c.firstEver[day].Load())
		for previous := never; previous < from; previous++ {
			users.RollCall += int(c.rollCall[c.cell(day, previous)].Load())
			users.Active += int(c.active[c.cell(day, previous)].Load())
		}
	}
	return users
}

// claims counts pings by their day and the day that they give for the one before.
type claims struct {
	days                        int
	rollCall, active, firstEver []atomic.Int32
}

func newClaims(days int) claims {
	cells := days * (days + 1)
	return claims{days, make([]atomic.Int32, cells), make([]atomic.Int32, cells), make([]atomic.Int32, days)}
}

// cell puts all days before the run together.
func (c *claims) cell(day, previous int) int {
	return day*(c.days+1) + min(max(previous, never), day) + 1
}

func (c *claims) record(e *entry, day, firstOmahaDay int) {
	previous := func(number, daysAgo int) int {
		if e.install.app == chromeOSApp && daysAgo >= 0 { // it sends no day numbers
			return day - daysAgo
		}
		return number - firstOmahaDay
	}
	p := &e.ping
	c.rollCall[c.cell(day, previous(p.rollDay, p.rollDays))].Add(1)
	if p.active {
		c.active[c.cell(day, previous(p.activeDay, p.activeDays))].Add(1)
	}
	if p.rollDay == never {
		c.firstEver[day].Add(1)
	}
}
