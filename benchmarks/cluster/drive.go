package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/wire"
	"github.com/rollcall-telemetry/rollcall/ingest"
	"github.com/rollcall-telemetry/rollcall/internal/auth/certificate"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// driver sends the fleet's requests. The binary's clock cannot be set, so its ingests take today's,
// and those of the days before go to two ingests in this process, on the simulator's clock.
type driver struct {
	*deployment
	clock     atomic.Int64
	past      []*ingest.Server
	addresses []string // of past
	midnight  time.Time
	today     bool

	conns  []wire.Conn
	starts []int // how often the ingest had been started when each of conns was made
}

func (s *deployment) drive(ctx context.Context, config fleet.Config, p plan) (truth *fleet.Truth, err error) {
	year, month, date := time.Now().In(s.zone).Date()
	d := &driver{
		deployment: s,
		midnight:   time.Date(year, month, date, 0, 0, 0, 0, s.zone),
		conns:      make([]wire.Conn, config.Concurrency),
		starts:     make([]int, config.Concurrency),
	}
	defer d.disconnect()
	ctx, stop := context.WithCancelCause(ctx)
	var background, faults errgroup.Group
	defer func() {
		stop(nil)
		err = errors.Join(err, faults.Wait(), background.Wait())
	}()
	if err := d.startPast(ctx, &background); err != nil {
		return nil, err
	}

	ticksPerDay := config.TicksPerDay + 2
	pastTicks := (config.Days - 1) * ticksPerDay
	tick := 0
	due := map[int]fault{} // by tick, spread evenly over the past days and over today
	for i, f := range p.past {
		due[1+i*(pastTicks-1)/len(p.past)] = f
	}
	for i, f := range p.today {
		due[pastTicks+1+i*(ticksPerDay-2)/len(p.today)] = f
	}
	if len(due) != len(p.past)+len(p.today) {
		return nil, errors.New("there are too few days for the faults")
	}
	config.SetClock = func(now time.Time) {
		if err := d.awaitPublished(ctx); err != nil {
			stop(err)
		}
		if f, found := due[tick]; found && faults.Wait() == nil {
			faults.Go(func() error { return d.inject(ctx, f, stop) })
		}
		tick++
		d.disconnect() // Or a long fault would leave them to time out.
		d.clock.Store(now.Unix())
		d.today = !now.Before(d.midnight)
	}
	truth, err = fleet.Run(ctx, config, d)
	if err != nil {
		return nil, err
	}
	_ = faults.Wait() // The deferred one reports a failure.
	return truth, d.awaitPublished(ctx)
}

func (d *driver) inject(ctx context.Context, f fault, stop context.CancelCauseFunc) error {
	began := time.Now()
	if err := f.inject(d.deployment, ctx); err != nil {
		stop(errors.New("a fault did not end"))
		return fmt.Errorf("%s: %w", f.name, err)
	}
	fmt.Printf("%s: back in %s\n", f.name, time.Since(began).Round(100*time.Millisecond))
	return nil
}

func (d *driver) startPast(ctx context.Context, background *errgroup.Group) error {
	for i := range d.ingests {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		server, err := ingest.Open(ingest.Config{
			Kafka: kafka.Config{
				Brokers:   d.kafka.SASL,
				Topic:     topic,
				TLS:       &certificate.Client{CA: d.kafka.Certificates.CA},
				User:      "rollcall",
				Password:  d.kafka.Password,
				Mechanism: "SCRAM-SHA-256",
			},
			Now:            func() time.Time { return time.Unix(d.clock.Load(), 0) },
			Zone:           d.zone,
			SpoolDir:       filepath.Join(d.Dir, fmt.Sprint("past-", i)),
			MaxSpoolBytes:  1 << 30,
			MaxBodyBytes:   256 << 20,
			MaxConnections: 1000,
			ReadTimeout:    time.Minute,
			Log:            d.Log.Level(zerolog.WarnLevel),
			Metrics:        prometheus.NewRegistry(),
		})
		if err != nil {
			return errors.Join(err, listener.Close())
		}
		d.past = append(d.past, server)
		d.addresses = append(d.addresses, listener.Addr().String())
		background.Go(func() error { return server.Run(ctx, listener) })
	}
	return nil
}

// awaitPublished keeps a machine's requests in order, though they go to either ingest. Hours pass between two ticks.
func (d *driver) awaitPublished(ctx context.Context) error {
	return await(ctx, "the spools are empty", func() bool {
		if d.today {
			return !slices.ContainsFunc(d.ingests, func(r *role) bool { return !r.spoolIsEmpty(ctx) })
		}
		return !slices.ContainsFunc(d.past, func(s *ingest.Server) bool { return s.Pending() > 0 })
	})
}

func (d *driver) disconnect() {
	for i := range d.conns {
		d.conns[i].Close()
	}
}

var timeOfDay = regexp.MustCompile(`(elapsed_seconds(?:="|":))\d+`)

// Do implements [fleet.Server].
func (d *driver) Do(_ context.Context, r *fleet.Request) (fleet.Response, error) {
	conn := &d.conns[r.Worker]
	which := r.Worker % len(d.ingests)
	if !d.today {
		conn.Addr = d.addresses[which]
		return conn.Do(r)
	}
	target := d.ingests[which]
	target.serving.RLock()
	defer target.serving.RUnlock()
	if starts := len(target.processes); starts != d.starts[r.Worker] {
		conn.Close()
		d.starts[r.Worker] = starts
	}
	// The two clocks agree on the day but not on the hour, so what depends on the hour is converted.
	converted := *r
	converted.Headers = slices.Clone(r.Headers)
	for i, header := range converted.Headers {
		if age, err := strconv.ParseInt(header.Value, 10, 64); err == nil && header.Name == "X-RequestAge" {
			year, month, date := r.At.Add(-time.Duration(age) * time.Second).In(d.zone).Date()
			since := time.Since(time.Date(year, month, date, 1, 0, 0, 0, d.zone))
			converted.Headers[i].Value = strconv.Itoa(int(since.Seconds()))
		}
	}
	conn.Addr = target.address
	response, err := conn.Do(&converted)
	response.Body = timeOfDay.ReplaceAll(response.Body, fmt.Appendf(nil, "${1}%d", r.At.Unix()-d.midnight.Unix()))
	return response, err
}
