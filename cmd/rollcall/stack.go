package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/cli/memlimit"
)

// stack is the running parts of one process. They stop in reverse order of their start,
// and one that ends by itself ends them all.
type stack struct {
	flags   *flags
	log     zerolog.Logger
	metrics *prometheus.Registry
	now     func() time.Time // ingest's clock
	demo    *simulation      // nil without --demo
	clientFiles

	stops  []func() error
	checks []func() error
	fail   context.CancelCauseFunc
}

// runStack calls build, waits until ctx ends or a part fails, and stops what build started.
func runStack(ctx context.Context, f *flags, log zerolog.Logger, build func(context.Context, *stack) error) error {
	memlimit.Follow()
	s := &stack{flags: f, log: log, metrics: prometheus.NewRegistry(), now: time.Now}
	s.metrics.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	running, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s.fail = fail

	err := build(running, s)
	if err == nil {
		<-running.Done()
	}
	if ctx.Err() != nil {
		log.Info().Msg("stopping")
		err = nil
	} else if running.Err() != nil {
		err = context.Cause(running)
	}
	for _, stop := range slices.Backward(s.stops) {
		err = errors.Join(err, stop())
	}
	return err
}

func (s *stack) onStop(stop func() error) {
	s.stops = append(s.stops, stop)
}

// start runs a part until its turn to stop.
func (s *stack) start(ctx context.Context, name string, run func(context.Context) error) {
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	result := make(chan error, 1)
	go func() {
		defer close(result)
		if err := run(ctx); ctx.Err() != nil {
			result <- err
		} else if err != nil {
			s.fail(err)
		} else {
			s.fail(fmt.Errorf("%s stopped by itself", name))
		}
	}()
	s.onStop(func() error {
		stop()
		return <-result
	})
}

// ready returns why the process cannot do its work, or nil.
func (s *stack) ready() error {
	for _, check := range s.checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (s *stack) logger(role string) zerolog.Logger {
	return s.log.With().Str("role", role).Logger()
}
