package retry

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"
)

// These tests run on synctest's clock, so their times are exact.

var errDown = errors.New("down")

func TestUntilOutlastsAnOutageAndLogsLittle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		back, tries := time.Now().Add(40*time.Second), 0
		err := Until(t.Context(), zerolog.New(&log), "work", func() error {
			if tries++; time.Now().Before(back) {
				return errDown
			}
			return nil
		})
		if late := time.Since(back); err != nil || late < 0 || late > time.Second || tries > 50 {
			t.Errorf("got %v after %d tries, %v after the outage", err, tries, late)
		}
		if text := log.String(); strings.Count(text, "cannot work") != 3 || strings.Count(text, "now able to work") != 1 {
			t.Errorf("want a warning each 15 s, and one all-clear:\n%s", text)
		}
	})
}

func TestUntilGivesUpAtOnceOnAPermanentError(t *testing.T) {
	var log strings.Builder
	tries := 0
	err := Until(t.Context(), zerolog.New(&log), "work", func() error {
		tries++
		return fmt.Errorf("wrapped: %w", Permanent(errDown))
	})
	if !errors.Is(err, errDown) || tries != 1 || log.Len() > 0 {
		t.Errorf("got %v after %d tries, and the log %q", err, tries, log.String())
	}
}

func TestUntilEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if UnlessStopped(ctx, errDown) == nil {
			t.Error("an error is dropped while the context lives")
		}
		start := time.Now()
		err := Until(ctx, zerolog.Nop(), "work", func() error { return errDown })
		if !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Minute || UnlessStopped(ctx, err) != nil {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
	})
}

func TestThrottleLogsOncePerPeriod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		log := Throttle(zerolog.New(&out))
		for range 20 {
			log.Error().Msg("again")
			time.Sleep(time.Second)
		}
		if n := strings.Count(out.String(), "again"); n != 2 {
			t.Errorf("%d lines in 20 s, want 2", n)
		}
	})
}
