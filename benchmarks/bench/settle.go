//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// stallTimeout is how long a wait may go on with no progress.
const stallTimeout = time.Minute

// awaitZero polls left until it returns 0. It fails if the number stays the same for stallTimeout.
func awaitZero(ctx context.Context, what string, pause time.Duration, left func() (int64, error)) error {
	var last int64
	changed := time.Now()
	for {
		n, err := left()
		if err != nil || n <= 0 {
			return err
		}
		if n != last {
			last = n
			changed = time.Now()
		} else if time.Since(changed) > stallTimeout {
			return fmt.Errorf("%d %s for %s", n, what, stallTimeout)
		}
		if err := retry.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// settle waits for all the work that the server has put off, and returns when that ended.
func (s *server) settle(ctx context.Context) (time.Time, error) {
	switch {
	case s.pids[clickHouseProcess] != 0:
		if err := s.awaitStored(ctx); err != nil {
			return time.Time{}, err
		}
		return s.awaitQuiet(ctx)
	case s.metrics != "":
		err := awaitZero(ctx, "records stayed in the spool", 50*time.Millisecond, func() (int64, error) {
			return s.metric(ctx, "rollcall_ingest_spool_records")
		})
		return time.Now(), err
	}
	return time.Now(), nil
}

func (s *server) awaitStored(ctx context.Context) error {
	return awaitZero(ctx, "acknowledged requests were not stored", 100*time.Millisecond, func() (int64, error) {
		done, err := s.metric(ctx, "rollcall_processor_stored_requests_total",
			"rollcall_processor_duplicate_requests_total")
		return s.acknowledged.Fresh + s.acknowledged.Duplicates - s.storedBeforeStart - done, err
	})
}

// awaitQuiet returns since when ClickHouse has used under a tenth of a core, once that has lasted 300 ms.
func (s *server) awaitQuiet(ctx context.Context) (time.Time, error) {
	const step = 100 * time.Millisecond
	since := time.Now()
	ctx, cancel := context.WithTimeout(ctx, 30*time.Minute)
	defer cancel()
	for time.Since(since) < 3*step {
		before, beforeErr := machine.CPU(s.pids[clickHouseProcess])
		sleepErr := retry.Sleep(ctx, step)
		after, afterErr := machine.CPU(s.pids[clickHouseProcess])
		if err := errors.Join(beforeErr, sleepErr, afterErr); err != nil {
			return since, fmt.Errorf("wait for ClickHouse's merges: %w", err)
		}
		if after-before > step/10 {
			since = time.Now()
		}
	}
	return since, nil
}

// counted is what the API shows.
type counted struct {
	load.Tally
	offers int64
}

// checkCounted fails unless the API shows exactly what the server acknowledged. For a lone
// ingest it starts the rest of the pipeline, on all cores. It stops the server.
func (t *trial) checkCounted(ctx context.Context, e *candidate, s *server) (found counted, err error) {
	up := s
	if s.console == "" {
		if _, err := s.settle(ctx); err != nil {
			return found, err
		}
		if err := s.stop(); err != nil {
			return found, err
		}
		up, err = t.start(ctx, e, launch{command: "up", cores: t.allCores, topic: s.topic})
		if err != nil {
			return found, err
		}
	}
	t.progress("checking that %d acknowledged requests are counted", s.acknowledged.Fresh)
	found, err = readCounted(ctx, up.console)
	if err != nil {
		return found, err
	}
	if found.Tally != s.acknowledged {
		return found, fmt.Errorf("the server acknowledged %+v, but the API shows %+v", s.acknowledged, found.Tally)
	}
	e.Note("Acknowledged, and counted by the API: %d requests with %d update checks, %d duplicates and %d refusals.",
		found.Fresh, found.Checks, found.Duplicates, found.Refused)
	return found, up.stop()
}

func readCounted(ctx context.Context, console api.Client) (counted, error) {
	var status api.Status
	err := awaitZero(ctx, "records stayed pending", 200*time.Millisecond, func() (pending int64, err error) {
		status, err = api.Decode[api.Status](ctx, console, "status")
		return status.Pending, err
	})
	if err != nil {
		return counted{}, err
	}
	// The status is the processor's own account. The checks come from the tables that analysts read.
	checks, err := api.Decode[struct {
		Rows [1]struct{ Checks, Offers int64 }
	}](ctx, console, "omaha/checks")
	tally := load.Tally{
		Fresh:      status.Stored,
		Duplicates: status.Duplicates,
		Refused:    status.Rejected,
		Checks:     checks.Rows[0].Checks,
	}
	return counted{Tally: tally, offers: checks.Rows[0].Offers}, err
}
