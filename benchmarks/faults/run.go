//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
)

const maxLimit = 10 * time.Hour // A run starts at noon in its zone, and must stay within the day.

// harness is what both phases share.
type harness struct {
	*launcher
	opts   options
	out    io.Writer
	random *rand.Rand
	today  time.Time
	apache *broker // nil with embedded Kafka

	began    time.Time
	report   *report
	fault    *faultTally // of the one under way
	handover *handover   // nil until the phase under way has been upgraded
}

// target is a deployment under test.
type target interface {
	// start returns the load, which it has not started.
	start(context.Context) (*load, error)
	// inject returns once the deployment is ready for the next fault.
	inject(context.Context, kind) error
	// progress returns once new records are being stored.
	progress(context.Context) error
	// drain returns once nothing is pending. The load has stopped.
	drain(context.Context) error
	// finish reads what was stored, and stops the deployment.
	finish(context.Context) (*observation, error)
}

// run prints to out as it goes. Its error is nil only if every fault was injected and all counts are exact.
func run(ctx context.Context, r *rig.Rig, opts options, out io.Writer) (*report, error) {
	if opts.kafka != "embedded" && opts.kafka != "apache" {
		return nil, errors.New("-kafka must be embedded or apache")
	}
	if opts.clients < 1 {
		return nil, errors.New("-clients must be at least 1")
	}
	if opts.limit <= 0 || opts.limit > maxLimit {
		return nil, fmt.Errorf("-limit must be above 0 and at most %s", maxLimit)
	}
	h := &harness{opts: opts, out: out, random: rand.New(rand.NewPCG(opts.seed, 0)), report: newReport(opts)}
	zone, err := rig.NoonZone()
	if err != nil {
		return nil, err
	}
	h.today = time.Now().In(zone)
	h.launcher, err = newLauncher(ctx, r, opts.binary, zone)
	if err != nil {
		return nil, err
	}
	h.report.cannotMount = h.tryToMount(ctx)
	chosen, skipped, err := choose(opts, h.report.cannotMount)
	if err != nil {
		return nil, err
	}
	roles, up := plan(opts, chosen, h.random)
	h.report.skipped = skipped
	h.report.planned = len(roles) + len(up)
	if opts.kafka == "apache" {
		h.apache, err = h.startApacheKafka(ctx)
		if err != nil {
			return nil, err
		}
	}

	h.began = time.Now()
	err = h.phase(ctx, "roles", &cluster{harness: h}, roles)
	if err == nil {
		err = h.phase(ctx, "up", &single{harness: h}, up)
	}
	err = errors.Join(err, h.crashes())
	h.report.print(out, time.Since(h.began))
	if err != nil {
		if ctx.Err() == nil {
			h.keepLogs(out)
		}
		return h.report, fmt.Errorf("FAILED with seed %d:\n%w", opts.seed, err)
	}
	fmt.Fprintln(out, "\nPASSED: no acknowledged request was lost or doubled, in rows or in aggregates.")
	return h.report, nil
}

// tryToMount returns why no disk can be mounted, or nil.
func (h *harness) tryToMount(ctx context.Context) error {
	if !h.opts.mount {
		return errors.New("-mount=false")
	}
	_, err := h.mountDisk(ctx, filepath.Join(h.rig.Dir, "trial"))
	return err
}

// phase compares the counts even after a stall, as they say what went missing.
func (h *harness) phase(ctx context.Context, name string, t target, faults []kind) error {
	if len(faults) == 0 {
		return nil
	}
	h.startFrom(h.opts.from)
	h.handover = nil
	injecting, cancel := context.WithDeadlineCause(ctx, h.began.Add(h.opts.limit), errors.New("-limit has passed"))
	defer cancel()
	load, err := t.start(injecting)
	if err != nil {
		return fmt.Errorf("%s: start: %w", name, err)
	}
	stop := load.start(injecting)
	stalled := h.injectAll(injecting, t, faults)
	sent := stop()
	if ctx.Err() != nil {
		return ctx.Err()
	}

	finishing, cancel := context.WithTimeout(ctx, 3*stallTimeout)
	defer cancel()
	stalled = errors.Join(stalled, t.drain(finishing))
	seen, err := t.finish(finishing)
	if seen == nil {
		return errors.Join(stalled, fmt.Errorf("%s: read the counts: %w", name, err))
	}
	result := audit(sent, seen)
	if h.handover != nil {
		err = errors.Join(err, h.handover.countRepeats(sent))
	}
	h.report.phases = append(h.report.phases,
		phaseResult{name: name, traffic: result.traffic, status: seen.status, handover: h.handover})
	return errors.Join(stalled, err, result.err())
}

func (h *harness) injectAll(ctx context.Context, t target, faults []kind) error {
	if err := t.progress(ctx); err != nil {
		return fmt.Errorf("before the first fault: %w", err)
	}
	for _, k := range faults {
		began := time.Now()
		h.fault = h.report.faults[k.name]
		h.log.Info().Str("fault", k.name).Msg("injecting")
		err := h.pause(ctx, 300*time.Millisecond)
		if err == nil {
			err = t.inject(ctx, k)
		}
		if err != nil {
			return fmt.Errorf("fault %d, %s: %w", h.report.injected+1, k.name, err)
		}
		h.report.injected++
		h.fault.count++
		h.fault.took += time.Since(began)
		fmt.Fprintf(h.out, "%4.0fs  %3d/%d  %s\n",
			time.Since(h.began).Seconds(), h.report.injected, h.report.planned, k.name)
	}
	return nil
}

// pause sleeps for a random time up to most.
func (h *harness) pause(ctx context.Context, most time.Duration) error {
	return sleep(ctx, h.upTo(most))
}

// upTo returns a random time. It always draws one number, so that a measured time cannot change later choices.
func (h *harness) upTo(most time.Duration) time.Duration {
	return time.Duration(h.random.Float64() * float64(most))
}
