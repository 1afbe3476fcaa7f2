//go:build linux

package main

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// longestFreeze stays within the processor's session in its Kafka group.
const longestFreeze = 4 * time.Second

// startUps starts an `up` on the server's core for each candidate.
func (t *trial) startUps(ctx context.Context, profile string) ([]*server, error) {
	catalog, err := t.catalog(upToDate)
	servers := make([]*server, len(t.candidates))
	for i, e := range t.candidates {
		if err == nil {
			servers[i], err = t.start(ctx, e, launch{
				command: "up",
				cores:   t.serverCore,
				profile: profile,
				flags:   catalog,
			})
		}
	}
	return servers, err
}

// severalBatches makes a round long enough that its last batch's wait is a small part of it.
func severalBatches(c *load.Config) { c.Duration *= 2 }

func measurePipeline(ctx context.Context, t *trial) error {
	floorServer, floorErr := t.startFloor(ctx)
	leastServer, leastErr := t.startPrototype(ctx)
	servers, err := t.startUps(ctx, t.name)
	if err := errors.Join(floorErr, leastErr, err); err != nil {
		return err
	}
	floor := &workload{server: floorServer, name: floorName}
	least := &workload{server: leastServer, name: prototypeName, adjust: severalBatches}
	ups := t.workloads("Rollcall up", servers, severalBatches)
	if err := t.alternate(ctx, append([]*workload{floor, least}, ups...), nil); err != nil {
		return err
	}
	for i, e := range t.candidates {
		up := ups[i]
		e.Judge("Pipeline CPU over the floor's", "×", report.AtMost(3), report.Ratios(up.costs(), floor.costs())...)
		e.Judge("Pipeline CPU over the prototype's", "×", report.AtMost(1.25),
			report.Ratios(up.costs(), least.costs())...)
		e.Add("The prototype's CPU over the floor's", "×", report.Ratios(least.costs(), floor.costs())...)
		e.describe(floorName, floor)
		e.describe(prototypeName, least)
		e.describeProcesses(prototypeName, least)
		e.describe("Rollcall up", up)
		e.describeProcesses("Rollcall up", up)
		e.Add("Rollcall up: rate through to ClickHouse", "requests/s", up.each(round.endToEndRate)...)

		plot := report.Plot{
			Name:  "pipeline",
			Title: "CPU for an Omaha request, through to ClickHouse",
			Unit:  "Microseconds",
		}
		e.bar(plot, floorName, floor.costs())
		e.bar(plot, prototypeName, least.costs())
		e.bar(plot, "Rollcall, all of it", up.costs())
		for _, part := range []struct{ label, process string }{
			{"Rollcall's three roles", mainProcess},
			{"Rollcall's Kafka", kafkaProcess},
			{"Rollcall's ClickHouse", clickHouseProcess},
		} {
			e.bar(plot, part.label, up.each(func(r round) float64 { return r.microsPerRequest(r.cpu[part.process]) }))
		}
	}
	return t.checkAll(ctx, servers)
}

func measureAppV(ctx context.Context, t *trial) error {
	omahaServers, omahaErr := t.startUps(ctx, "")
	appvServers, appvErr := t.startUps(ctx, t.name)
	if err := errors.Join(omahaErr, appvErr); err != nil {
		return err
	}
	omaha := t.workloads("Omaha", omahaServers, nil)
	appv := t.workloads("App-V", appvServers, func(c *load.Config) {
		c.Traffic.Mix = fleet.Mix{AppV: 1}
		c.Traffic.Packages = 30
		c.Traffic.Launches = 20
	})
	if err := t.alternate(ctx, slices.Concat(omaha, appv), nil); err != nil {
		return err
	}
	for i, e := range t.candidates {
		e.Judge("App-V rate over the Omaha rate", "×", report.AtLeast(0.1),
			report.Ratios(appv[i].each(round.endToEndRate), omaha[i].each(round.endToEndRate))...)
		e.Add("The same, by CPU alone", "×", report.Ratios(omaha[i].costs(), appv[i].costs())...)
		e.Add("Omaha: rate through to ClickHouse", "requests/s", omaha[i].each(round.endToEndRate)...)
		e.Add("App-V: rate through to ClickHouse", "requests/s", appv[i].each(round.endToEndRate)...)
		e.Add("Omaha: CPU a request", "µs", omaha[i].costs()...)
		e.Add("App-V: CPU a request", "µs", appv[i].costs()...)
		e.describeProcesses("App-V", appv[i])
	}
	return t.checkAll(ctx, omahaServers, appvServers)
}

func measureDrain(ctx context.Context, t *trial) error {
	broker, err := t.rig.Kafka(ctx)
	if err != nil {
		return err
	}
	ingests, err := t.startIngests(ctx, broker, "", upToDate)
	if err != nil {
		return err
	}
	// An `up` on ingest's topic brings the binary's own ClickHouse. Its other roles are idle.
	ups := make([]*server, len(ingests))
	for i, e := range t.candidates {
		ups[i], err = t.start(ctx, e, launch{
			command: "up",
			cores:   t.serverCore,
			profile: t.name,
			topic:   ingests[i].topic,
		})
		if err != nil {
			return err
		}
	}
	fills := t.workloads("Fill", ingests, nil)
	drains := t.workloads("Drain", ups, nil)
	for number := range t.rounds + 1 {
		config := t.nextLoad()
		config.Duration = min(2*t.duration, longestFreeze)
		if number == 0 {
			config.Duration /= 8
		}
		for i, fill := range fills {
			filled, drained, err := fillAndDrain(ctx, config, fill, drains[i])
			if err != nil || ctx.Err() != nil {
				return firstError(ctx, err)
			}
			if number > 0 {
				fill.rounds = append(fill.rounds, filled)
				drains[i].rounds = append(drains[i].rounds, drained)
				t.progress("round %d/%d%s  filled at %.0f requests/s, drained at %.0f",
					number, t.rounds, t.candidates[i].label, filled.Rate(), drained.endToEndRate())
			}
		}
	}
	for i, e := range t.candidates {
		e.Judge("Rate of draining over that of filling", "×", report.AtLeast(2),
			report.Ratios(drains[i].each(round.endToEndRate), fills[i].rates())...)
		e.Add("The same, by CPU alone", "×", report.Ratios(fills[i].costs(), drains[i].costs())...)
		e.describe("Fill", fills[i])
		e.Add("Drain: rate", "requests/s", drains[i].each(round.endToEndRate)...)
		e.describeProcesses("Drain", drains[i])
	}
	return t.checkAll(ctx, ups)
}

// fillAndDrain freezes up while ingest fills the topic, and then times how long up takes to store the backlog.
func fillAndDrain(ctx context.Context, config load.Config, ingest, up *workload) (filled, drained round, err error) {
	if err := up.process.Signal(syscall.SIGSTOP); err != nil {
		return filled, drained, err
	}
	filled, err = ingest.runRound(ctx, config)
	began := time.Now()
	if err := errors.Join(err, up.process.Signal(syscall.SIGCONT)); err != nil {
		return filled, drained, err
	}
	up.acknowledged = ingest.acknowledged
	ended, settleErr := up.settle(ctx)
	spent, err := up.cpu()
	drained = round{Result: filled.Result, cpu: spent.since(up.spent), settled: ended.Sub(began)}
	up.spent = spent
	return filled, drained, errors.Join(settleErr, err)
}
