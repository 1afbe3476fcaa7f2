package vapr

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Each of these finishes a sentence that starts with the attribute and its value.
var (
	errUnreadable = errors.New("is not a date and time such as 2025-03-10T08:02:11Z")
	errAmbiguous  = errors.New(
		"is ambiguous, as the day or the month may come first: write it as 2025-03-10T08:02:11Z")
	errOutOfRange = fmt.Errorf("is outside the years %d to %d", firstYear, lastYear)
)

// parseTime reads an xs:dateTime, or another spelling that can mean only one instant. No zone means UTC.
// It is written by hand because trying layouts in turn with time.Parse allocates an error for each miss.
func parseTime(text string) (time.Time, error) {
	if len(text) >= len("2006-01-02T15:04:05Z") && text[4] == '-' && text[10] == 'T' && text[len(text)-1] == 'Z' {
		if t, err := time.Parse(time.RFC3339, text); err == nil { // This usual spelling has a fast path there.
			return t, nil
		}
	}
	c := cursor{rest: text}
	year, month, day, ambiguous := c.date()
	if !c.accept("T") {
		c.skip(", ")
	}
	clock := c.clock()
	offset := c.zone()

	midnight := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	switch {
	case c.failed, c.rest != "", month < 1, month > 12, day > 31, midnight.Day() != day:
		return time.Time{}, errUnreadable
	case ambiguous:
		return time.Time{}, errAmbiguous
	}
	return midnight.Add(clock - offset), nil
}

// cursor reads a timestamp from left to right, and remembers whether any part was wrong.
type cursor struct {
	rest   string
	failed bool
}

// require marks the timestamp as unreadable unless ok is true.
func (c *cursor) require(ok bool) { c.failed = c.failed || !ok }

// accept moves past the word, in any case, if it comes next.
func (c *cursor) accept(word string) bool {
	if len(c.rest) < len(word) || !strings.EqualFold(c.rest[:len(word)], word) {
		return false
	}
	c.rest = c.rest[len(word):]
	return true
}

func (c *cursor) skip(chars string) {
	for c.rest != "" && strings.IndexByte(chars, c.rest[0]) >= 0 {
		c.rest = c.rest[1:]
	}
}

// digits counts the digits that come next.
func (c *cursor) digits() (n int) {
	for n < len(c.rest) && '0' <= c.rest[n] && c.rest[n] <= '9' {
		n++
	}
	return n
}

// number reads a number of fewest to most digits, taking as many as it can.
func (c *cursor) number(fewest, most int) (value int) {
	n := min(c.digits(), most)
	c.require(n >= fewest)
	for i := range n {
		value = value*10 + int(c.rest[i]-'0')
	}
	c.rest = c.rest[n:]
	return value
}

// name moves past an English name or its first three letters.
func (c *cursor) name(full string) bool { return c.accept(full) || c.accept(full[:3]) }

// monthName returns 0 if none comes next.
func (c *cursor) monthName() int {
	if c.digits() == 0 {
		for month := time.January; month <= time.December; month++ {
			if c.name(month.String()) {
				return int(month)
			}
		}
	}
	return 0
}

func (c *cursor) separator() {
	before := len(c.rest)
	c.skip("-/., ")
	c.require(len(c.rest) < before)
}

// date reads a date in any order of its parts. It is ambiguous if the day and the month could be swapped.
func (c *cursor) date() (year, month, day int, ambiguous bool) {
	switch c.digits() {
	case len("20060102"), len("20060102150405"):
		return c.number(4, 4), c.number(2, 2), c.number(2, 2), false
	case len("2006"):
		year = c.number(4, 4)
		c.separator()
		month = c.monthName()
		if month == 0 {
			month = c.number(1, 2)
		}
		c.separator()
		day = c.number(1, 2)
		c.require(c.digits() == 0)
		return year, month, day, false
	}
	month, day, ambiguous = c.monthAndDay()
	c.separator()
	year = c.number(4, 4)
	c.require(c.digits() == 0)
	return year, month, day, ambiguous
}

// monthAndDay reads the start of a date whose year comes last.
func (c *cursor) monthAndDay() (month, day int, ambiguous bool) {
	for weekday := time.Sunday; weekday <= time.Saturday; weekday++ {
		if c.name(weekday.String()) {
			c.separator()
			break
		}
	}
	month = c.monthName()
	if month != 0 {
		c.separator()
		return month, c.number(1, 2), false
	}
	first := c.number(1, 2)
	c.separator()
	month = c.monthName()
	if month != 0 {
		return month, first, false
	}
	second := c.number(1, 2)
	ambiguous = first != second && first <= 12 && second <= 12
	return min(first, second), max(first, second), ambiguous // Only the day can be above 12.
}

// clock returns the time since midnight.
func (c *cursor) clock() time.Duration {
	var hour, minute, second int
	var fraction time.Duration
	hasSeconds := c.digits() == len("150405")
	if hasSeconds {
		hour = c.number(2, 2)
		minute = c.number(2, 2)
		second = c.number(2, 2)
	} else {
		hour = c.number(1, 2)
		c.require(c.accept(":"))
		minute = c.number(2, 2)
		hasSeconds = c.accept(":")
		if hasSeconds {
			second = c.number(2, 2)
		}
	}
	if hasSeconds && (c.accept(".") || c.accept(",")) {
		fraction = c.fraction()
	}
	hour = c.halfOfDay(hour)

	clock := time.Duration(hour*3600+minute*60+second)*time.Second + fraction
	c.require(minute < 60 && second <= 60 && (hour < 24 || clock == 24*time.Hour)) // 60 is a leap second
	return clock
}

func (c *cursor) fraction() time.Duration {
	const nanoDigits = 9
	n := c.digits()
	nanos := c.number(1, nanoDigits)
	for ; n < nanoDigits; n++ {
		nanos *= 10
	}
	c.skip("0123456789")
	return time.Duration(nanos)
}

// halfOfDay applies an AM or PM.
func (c *cursor) halfOfDay(hour int) int {
	c.rest = strings.TrimSpace(c.rest) // some locales put a no-break space here
	pm := c.accept("PM")
	if !pm && !c.accept("AM") {
		return hour
	}
	c.require(1 <= hour && hour <= 12)
	if pm {
		return hour%12 + 12
	}
	return hour % 12
}

// zone returns the offset east of UTC.
func (c *cursor) zone() time.Duration {
	c.skip(" ")
	if c.accept("Z") {
		return 0
	}
	if !c.accept("UTC") {
		c.accept("GMT")
	}
	sign := time.Minute
	if c.accept("-") {
		sign = -sign
	} else if !c.accept("+") {
		return 0
	}
	c.require(c.digits() != 3) // +130 could be 1:30 or 13:0
	hours := c.number(1, 2)
	minutes := 0
	if c.accept(":") || c.digits() > 0 {
		minutes = c.number(2, 2)
	}
	c.require(hours < 24 && minutes < 60)
	return time.Duration(hours*60+minutes) * sign
}
