//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const (
	// maxGrowth is the ratio of memory that still counts as no growth.
	maxGrowth = 1.1
	// maxFolderGrowth is the growth of the spool or the log, in MB, that their largest segments can explain.
	maxFolderGrowth = 17
	// diskPerRequest is a generous allowance for the spool, Kafka and ClickHouse together.
	diskPerRequest = 1500
)

// sustain sends a fixed rate, and calls sample at even steps meanwhile.
func (t *trial) sustain(
	ctx context.Context, s *server, config load.Config, sample func(seconds float64) error,
) (result *load.Result, err error) {
	if err := needDisk(t.rig.Dir, t.rate*config.Duration.Seconds()*diskPerRequest); err != nil {
		return nil, err
	}
	config.Rate = t.rate
	began := time.Now()
	step := min(config.Duration/30, 2*time.Second)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) { result, err = s.send(ctx, config); return err })
	group.Go(func() error {
		for n := 1; time.Duration(n)*step <= config.Duration; n++ {
			if err := retry.Sleep(ctx, time.Until(began.Add(time.Duration(n)*step))); err != nil {
				return err
			}
			if err := sample(time.Since(began).Seconds()); err != nil {
				return err
			}
			if n%10 == 0 {
				t.progress("%s of %s", time.Since(began).Round(time.Second), config.Duration)
			}
		}
		return nil
	})
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if result.Unsent > 0 {
		return nil, fmt.Errorf("the server fell %d requests behind %.0f a second: lower -rate", result.Unsent, t.rate)
	}
	return result, nil
}

// peaks returns the highest values of the middle third and of the last.
func peaks(line report.Line) (middle, last float64) {
	third := len(line.Y) / 3
	return slices.Max(line.Y[third : 2*third]), slices.Max(line.Y[2*third:])
}

func growth(line report.Line) float64 {
	middle, last := peaks(line)
	return last / middle
}

func overTime(name, title, unit string, lines ...report.Line) report.Plot {
	return report.Plot{Name: name, Title: title, Unit: unit, XLabel: "Seconds", Lines: lines}
}

func measureOutage(ctx context.Context, t *trial, e *candidate) error {
	e.markReduced(t.outage < fullSizes.outage, t.outage, fullSizes.outage)
	catalog, catalogErr := t.catalog(upToDate)
	broker, err := t.rig.Kafka(ctx)
	if err := errors.Join(catalogErr, err); err != nil {
		return err
	}
	ingest, err := t.startIngest(ctx, e, broker, t.name, catalog...)
	if err != nil {
		return err
	}
	config := t.nextLoad()
	config.Rate = t.rate
	if _, err := (&workload{server: ingest}).runRound(ctx, config); err != nil {
		return err
	}
	if err := broker.Stop(); err != nil {
		return err
	}
	config = t.nextLoad()
	config.Duration = t.outage
	memory := report.Line{Name: "Ingest"}
	result, err := t.sustain(ctx, ingest, config, func(seconds float64) error {
		now, _, err := machine.Memory(ingest.process.PID())
		memory.Add(seconds, now/megabyte)
		return err
	})
	if err != nil {
		return err
	}
	if spooled, err := ingest.metric(ctx, "rollcall_ingest_spool_records"); err != nil || spooled < result.Fresh {
		return errors.Join(fmt.Errorf("the spool has only %d of %d requests: Kafka was not down",
			spooled, result.Fresh), err)
	}
	e.Judge("Growth of ingest's memory with Kafka down", "×", report.AtMost(maxGrowth), growth(memory))
	e.Judge("Ingest's peak memory with Kafka down", "MB", report.AtMost(100), slices.Max(memory.Y))
	e.Add("Spool for each request", "bytes",
		machine.FolderSize(filepath.Join(ingest.data, "spool"))/float64(result.Fresh))
	e.Plots = append(e.Plots,
		overTime("outage", fmt.Sprintf("Memory with Kafka down, at %.0f requests/s", t.rate), "MB", memory))

	// The broker comes back on another port, so ingest has to start again.
	if err := ingest.stop(); err != nil {
		return err
	}
	broker, err = t.rig.Kafka(ctx)
	if err != nil {
		return err
	}
	copy(ingest.topic, rig.KafkaFlags(broker))
	up, err := t.start(ctx, e, launch{command: "up", cores: t.allCores, data: ingest.data, topic: ingest.topic})
	if err != nil {
		return err
	}
	up.acknowledged = ingest.acknowledged
	_, err = t.checkCounted(ctx, e, up)
	return errors.Join(err, broker.Stop())
}

func measureSoak(ctx context.Context, t *trial, e *candidate) error {
	e.markReduced(t.soak < fullSizes.soak, t.soak, fullSizes.soak)
	catalog, err := t.catalog(upToDate)
	if err != nil {
		return err
	}
	up, err := t.start(ctx, e, launch{command: "up", cores: t.serverCore, profile: t.name, flags: catalog})
	if err != nil {
		return err
	}
	conn, connErr := t.clickHouse(ctx, up)
	before, err := up.cpu()
	if err := errors.Join(connErr, err); err != nil {
		return err
	}
	config := t.nextLoad()
	config.Duration = t.soak
	config.Duplicates = 0.01
	config.Bad = 0.001
	config.Traffic.Mix.AppV = 1
	memories := []report.Line{{Name: mainProcess}, {Name: kafkaProcess}, {Name: clickHouseProcess}}
	folders := []report.Line{{Name: "spool"}, {Name: "kafka"}}
	parts := report.Line{Name: "Active parts in the fullest table"}
	result, err := t.sustain(ctx, up, config, func(seconds float64) error {
		for i, line := range memories {
			now, _, err := machine.Memory(up.pids[line.Name])
			memories[i].Add(seconds, now/megabyte)
			if err != nil {
				return err
			}
		}
		for i, line := range folders {
			folders[i].Add(seconds, machine.FolderSize(filepath.Join(up.data, line.Name))/megabyte)
		}
		var most uint64
		err := conn.QueryRow(ctx,
			`SELECT max(n) FROM (SELECT count() AS n FROM system.parts WHERE active GROUP BY table)`).Scan(&most)
		parts.Add(seconds, float64(most))
		return err
	})
	if err != nil {
		return err
	}
	_, settleErr := up.settle(ctx)
	after, err := up.cpu()
	if err := errors.Join(settleErr, err); err != nil {
		return err
	}

	for _, line := range memories {
		e.Judge("Soak: growth of memory in "+line.Name, "×", report.AtMost(maxGrowth), growth(line))
		e.Add("Peak memory of "+line.Name, "MB", slices.Max(line.Y))
	}
	e.Judge("Soak: most active parts in a table", "", report.AtMost(100), slices.Max(parts.Y))
	for _, line := range folders {
		middle, last := peaks(line)
		e.Judge("Soak: growth of the folder "+line.Name, "MB", report.AtMost(maxFolderGrowth), last-middle)
	}
	e.Add("Rate", "requests/s", result.Rate())
	e.Add("Time to the answer, p99", "ms", milliseconds(result.Latency, 99))
	e.Add("CPU a request", "µs", round{Result: result, cpu: after.since(before)}.cost())
	e.Plots = append(e.Plots, overTime("soak-memory", "Memory during the soak", "MB", memories...),
		overTime("soak-disk", "The spool and the Kafka log during the soak", "MB", folders...),
		overTime("soak-parts", "Parts during the soak", "Parts", parts))
	_, err = t.checkCounted(ctx, e, up)
	return err
}
