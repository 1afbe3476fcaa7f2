//go:build linux

package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const floorName = "Bare fasthttp"

// workload is a server under one kind of load, with the rounds that it has run.
type workload struct {
	*server
	name   string
	adjust func(*load.Config) // optional
	rounds []round
	spent  usage // the server's CPU time at the end of its last round
}

// round is the result of one run of load, and what it cost the server.
type round struct {
	*load.Result
	cpu usage
	// settled runs from the first request until the server had no work left.
	settled time.Duration
}

// nextLoad is a closed loop for one round, with ids that no earlier one had.
func (t *trial) nextLoad() load.Config {
	traffic := fleet.DefaultTrafficConfig(t.began.UTC())
	t.seed++
	traffic.Seed = t.seed
	return load.Config{Traffic: traffic, Connections: t.connections, Duration: t.duration}
}

// send fails unless every request gets the response that it should.
func (s *server) send(ctx context.Context, config load.Config) (*load.Result, error) {
	config.URL = s.url
	result, err := load.Run(ctx, config)
	if err != nil {
		return nil, err
	}
	s.acknowledged.Add(result.Tally)
	return result, result.Err()
}

// runRound runs one round. It counts the server's CPU since the previous round ended, so no deferred work is missed.
func (c *workload) runRound(ctx context.Context, config load.Config) (r round, err error) {
	if c.adjust != nil {
		c.adjust(&config)
	}
	r.Result, err = c.send(ctx, config)
	if err != nil {
		return r, err
	}
	sent := time.Now()
	ended, err := c.settle(ctx)
	if err != nil {
		return r, err
	}
	spent, err := c.cpu()
	r.cpu = spent.since(c.spent)
	r.settled = r.Elapsed + ended.Sub(sent)
	c.spent = spent
	return r, err
}

// alternate gives the workloads the same requests in each round, after a short round that only warms up.
// Their order is reversed each time, so that a drift in the machine's speed favours none.
func (t *trial) alternate(ctx context.Context, workloads []*workload, adjust func(*load.Config)) error {
	workloads = slices.Clone(workloads)
	for number := range t.rounds + 1 {
		config := t.nextLoad()
		if adjust != nil {
			adjust(&config)
		}
		if number == 0 {
			config.Duration /= 4
		}
		for _, c := range workloads {
			r, err := c.runRound(ctx, config)
			if err != nil || ctx.Err() != nil {
				return fmt.Errorf("%s: %w", c.name, firstError(ctx, err))
			}
			if number > 0 {
				c.rounds = append(c.rounds, r)
				t.progress("round %d/%d  %-34s %7.0f requests/s %7.1f µs", number, t.rounds, c.name, r.Rate(), r.cost())
			}
		}
		slices.Reverse(workloads)
	}
	return nil
}

func firstError(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

// microsPerRequest divides a time among the round's requests.
func (r round) microsPerRequest(spent time.Duration) float64 {
	return spent.Seconds() * 1e6 / float64(r.Answered())
}

// cost is the server's CPU time for each request, in microseconds.
func (r round) cost() float64 { return r.microsPerRequest(r.cpu.total()) }

// endToEndRate is the requests a second, counting the time until the server had no work left.
func (r round) endToEndRate() float64 { return float64(r.Answered()) / r.settled.Seconds() }

func (c *workload) each(value func(round) float64) []float64 {
	values := make([]float64, len(c.rounds))
	for i, r := range c.rounds {
		values[i] = value(r)
	}
	return values
}

func (c *workload) costs() []float64 { return c.each(round.cost) }
func (c *workload) rates() []float64 { return c.each(round.Rate) }

// describe adds a workload's own figures under a name, and notes if the generator may have been the limit.
func (e *candidate) describe(name string, c *workload) {
	e.Add(name+": rate", "requests/s", c.rates()...)
	if len(c.pids) > 0 {
		e.Add(name+": CPU a request", "µs", c.costs()...)
		e.Add(name+": its core was busy", "%", c.each(func(r round) float64 {
			return 100 * r.cpu.total().Seconds() / r.settled.Seconds()
		})...)
	}
	limited := slices.DeleteFunc(slices.Clone(c.rounds), func(r round) bool { return r.Limit == "" })
	if len(limited) > 0 {
		e.Note("%s: in %d of %d rounds the generator may have been the limit (%s).",
			name, len(limited), len(c.rounds), limited[0].Limit)
	}
}

func (e *candidate) describeProcesses(name string, c *workload) {
	for _, process := range []string{mainProcess, kafkaProcess, clickHouseProcess} {
		if c.pids[process] != 0 {
			e.Add(name+": CPU a request in "+process, "µs", c.each(func(r round) float64 {
				return r.microsPerRequest(r.cpu[process])
			})...)
		}
	}
}

// bar adds a bar to a plot, and creates the plot on first use.
func (e *candidate) bar(plot report.Plot, name string, values []float64) {
	i := slices.IndexFunc(e.Plots, func(p report.Plot) bool { return p.Name == plot.Name })
	if i < 0 {
		i = len(e.Plots)
		e.Plots = append(e.Plots, plot)
	}
	e.Plots[i].Bars = append(e.Plots[i].Bars, report.Figure{Name: name, Unit: plot.Unit, Values: values})
}
