package fleet

import "sync/atomic"

// This file has what simpler ways of counting would report, to show how far they are from the truth.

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
	c := &t.apps[i].pingDates
	for day := from; day <= to; day++ {
		users.New += int(c.firstEver[day].Load())
		for previous := never; previous < from; previous++ {
			users.RollCall += int(c.rollCall[c.cell(day, previous)].Load())
			users.Active += int(c.active[c.cell(day, previous)].Load())
		}
	}
	return users
}

// pingDates counts pings by their day, and by the day that they name for the previous ping.
type pingDates struct {
	days                        int
	rollCall, active, firstEver []atomic.Int32
}

func newPingDates(days int) pingDates {
	cells := days * (days + 1)
	return pingDates{
		days:      days,
		rollCall:  make([]atomic.Int32, cells),
		active:    make([]atomic.Int32, cells),
		firstEver: make([]atomic.Int32, days),
	}
}

// cell returns the index for a pair of days. All previous days before the run share one index.
func (c *pingDates) cell(day, previous int) int {
	return day*(c.days+1) + min(max(previous, never), day) + 1
}

func (c *pingDates) record(e *entry, day, firstOmahaDay int) {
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
