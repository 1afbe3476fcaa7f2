package connlimit

import (
	"errors"
	"net"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type timedConn struct {
	net.Conn
	deadline time.Time
}

func (c *timedConn) SetReadDeadline(t time.Time) error {
	c.deadline = t
	return nil
}

func TestADeadlineIsNeverEarlyAndHardlyLate(t *testing.T) {
	start := time.Now()
	rapid.Check(t, func(t *rapid.T) {
		raw := &timedConn{}
		c := &conn{Conn: raw}
		for _, millis := range rapid.SliceOf(rapid.IntRange(0, 400)).Draw(t, "deadlines") {
			var wanted time.Time // none
			if millis > 0 {
				wanted = start.Add(time.Duration(millis) * time.Millisecond)
			}
			err := errors.Join(c.SetReadDeadline(wanted), c.applyReadDeadline())
			late := raw.deadline.Sub(wanted)
			if err != nil || late < 0 || late > deadlineSlack || raw.deadline.IsZero() != wanted.IsZero() {
				t.Fatalf("for %v, the connection has %v: %v", wanted, raw.deadline, err)
			}
		}
	})
}
