//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const probesPerRound = 4

func measureDelay(ctx context.Context, t *trial, e *candidate) error {
	up, err := t.start(ctx, e, launch{command: "up", cores: t.allCores, profile: t.name})
	if err != nil {
		return err
	}
	config := t.nextLoad()
	config.Rate = t.rate
	config.Duration = 30 * time.Minute
	loading, stop := context.WithCancel(ctx)
	var background errgroup.Group
	background.Go(func() error { _, err := up.send(loading, config); return err })
	delays, err := probe(ctx, up, probesPerRound*t.rounds)
	stop()
	if err := errors.Join(err, background.Wait()); err != nil {
		return err
	}
	up.acknowledged.Fresh += int64(len(delays))
	if _, err := t.checkCounted(ctx, e, up); err != nil {
		return err
	}

	var starts []float64
	for range t.rounds {
		began := time.Now()
		up, err = t.start(ctx, e, launch{command: "up", cores: t.allCores, data: up.data})
		if err != nil {
			return err
		}
		starts = append(starts, time.Since(began).Seconds())
		if err := up.stop(); err != nil {
			return err
		}
	}
	e.Judge("From a 200 until the API counts it", "s", report.AtMost(3), delays...)
	e.Add("From the start until ready", "s", starts...)
	e.Note("There were %d probes, at %.0f requests/s.", len(delays), t.rate)
	return nil
}

func probe(ctx context.Context, up *server, probes int) (delays []float64, err error) {
	for i := range probes {
		// Uneven pauses spread the probes over the processor's cycle.
		if err := retry.Sleep(ctx, time.Duration(i*863%2300)*time.Millisecond); err != nil {
			return nil, err
		}
		app := fmt.Sprint("probe-", i)
		if err := up.sendPing(app); err != nil {
			return nil, err
		}
		answered := time.Now()
		if err := up.awaitPing(ctx, app); err != nil {
			return nil, err
		}
		delays = append(delays, time.Since(answered).Seconds())
	}
	return delays, nil
}

// sendPing sends the first ping of a new app. Its request id makes the processor look for a duplicate.
func (s *server) sendPing(app string) error {
	body := fmt.Sprintf(`<request protocol="3.0" requestid="%[1]s"><app appid="%[1]s"><ping r="-1"/></app></request>`, app)
	return s.postOne(&fleet.Request{Path: "/service/update2", Body: []byte(body)})
}

// awaitPing returns once the API counts the app's ping.
func (s *server) awaitPing(ctx context.Context, app string) error {
	return awaitZero(ctx, "probe was not counted", 50*time.Millisecond, func() (int64, error) {
		response, err := s.console.Counts(ctx, "omaha/users?app="+app)
		if err != nil {
			return 0, err
		}
		return 1 - response.Rows[0].RollCall, nil
	})
}
