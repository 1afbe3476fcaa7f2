package demo

import (
	"sync/atomic"
	"time"
)

// Clock tells the real time, except between Set and Release.
type Clock struct{ stopped atomic.Pointer[time.Time] }

// Now is for ingest.
func (c *Clock) Now() time.Time {
	if t := c.stopped.Load(); t != nil {
		return *t
	}
	return time.Now()
}

// Set stops the clock at t.
func (c *Clock) Set(t time.Time) { c.stopped.Store(&t) }

// Release goes back to the real time.
func (c *Clock) Release() { c.stopped.Store(nil) }
