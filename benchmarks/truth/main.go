// Truth runs a simulated fleet through the whole pipeline, and compares every count with what really happened.
//
//	go run ./benchmarks/truth
//
// The pipeline runs in this process, on the simulator's clock, with the embedded Kafka and ClickHouse.
// With -quirks it runs once for each quirk, and prints how large an error that causes.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/compare"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/wire"
	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

const partitions = 4

func main() {
	config := fleet.DefaultConfig()
	flag.IntVar(&config.Machines, "machines", 100_000, "machines in the fleet")
	flag.IntVar(&config.Days, "days", config.Days, "days to simulate")
	flag.Uint64Var(&config.Seed, "seed", config.Seed, "seed of the fleet and of the random ranges")
	zone := flag.String("zone", "America/Los_Angeles", "the server's day zone")
	quirks := flag.String("quirks", "", `measure the error of these cases, each alone: names with commas, or "all"`)
	rig.Main(func(ctx context.Context, r *rig.Rig) (err error) {
		config.Zone, err = time.LoadLocation(*zone)
		if err != nil {
			return err
		}
		chosen, err := chooseQuirks(*quirks)
		if err != nil {
			return err
		}
		broker, err := r.Kafka(ctx)
		if err != nil {
			return err
		}
		clickHouse, err := r.ClickHouse(ctx)
		if err != nil {
			return err
		}
		pipelineConfig := func(name string) pipeline.Config {
			name = strings.ReplaceAll(name, "-", "_")
			topic := pipeline.Topic(broker, partitions)
			topic.Topic = name
			return pipeline.Config{
				SpoolDir: filepath.Join(r.Dir, name),
				Kafka:    topic,
				DSN:      clickHouse.DSN() + "/" + name,
				Log:      r.Log,
			}
		}
		if len(chosen) > 0 {
			return measureQuirks(ctx, config, chosen, pipelineConfig)
		}
		result, err := run(ctx, config, pipelineConfig("fleet"), 200)
		if err != nil {
			return err
		}
		result.Print(config)
		return result.Err()
	})
}

func chooseQuirks(names string) ([]fleet.Quirk, error) {
	all := fleet.Quirks()
	if names == "all" {
		return all, nil
	}
	var chosen []fleet.Quirk
	for _, name := range strings.FieldsFunc(names, func(r rune) bool { return r == ',' }) {
		i := slices.IndexFunc(all, func(q fleet.Quirk) bool { return q.Name == name })
		if i < 0 {
			return nil, fmt.Errorf("-quirks: there is no %q; docs/guarantees.md lists them", name)
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

// run simulates the fleet, and compares all that the truth knows with the API.
// It compares twice: with a rollup that late requests have made stale, and with one that is up to date.
func run(
	ctx context.Context, config fleet.Config, pipelineConfig pipeline.Config, randomRanges int,
) (c *compare.Comparison, err error) {
	pipelineConfig.Zone = config.Zone
	pipelineConfig.Catalog = pipelineConfig.SpoolDir + "-catalog.yaml"
	if err := os.WriteFile(pipelineConfig.Catalog, config.Catalog(config.Start), 0o600); err != nil {
		return nil, err
	}
	p, err := pipeline.Start(pipelineConfig, config.Start)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, p.Stop()) }()

	config.ServerReleasesOnly = true
	config.SetCatalog = func(yaml []byte) error { return p.SetCatalog(ctx, yaml) }
	conns := make([]wire.Conn, config.Concurrency)
	for i := range conns {
		conns[i].Addr = strings.TrimPrefix(p.Clients, "http://")
		defer conns[i].Close()
	}
	shown := time.Now()
	db := database.Config{DSN: pipelineConfig.DSN, Zone: config.Zone}
	firstDay := day.Of(config.Start, config.Zone)
	var (
		rolledUpEarly bool
		rollupErr     error
	)
	config.SetClock = func(now time.Time) {
		p.SetClock(now)
		// Halfway, this rolls up a day that has not ended, so that the rest of its requests come late.
		if today := day.Of(now, config.Zone); !rolledUpEarly && int(today-firstDay) >= config.Days/2 {
			rolledUpEarly = true
			rollupErr = pipeline.RollUp(ctx, db, today)
		}
		if time.Since(shown) > 15*time.Second {
			shown = time.Now()
			fmt.Fprintf(os.Stderr, "day %d of %d\n",
				min(1+int(now.Sub(config.Start).Hours()/24), config.Days), config.Days)
			// A connection that was idle for a minute would be closed under the next request.
			for i := range conns {
				conns[i].Close()
			}
		}
	}
	truth, err := fleet.Run(ctx, config,
		fleet.ServerFunc(func(_ context.Context, r *fleet.Request) (fleet.Response, error) {
			return conns[r.Worker].Do(r)
		}))
	if err := errors.Join(err, rollupErr); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 30*time.Minute)
	defer cancel()
	stale, err := compare.Run(ctx, truth, p.API, config.Seed, 0)
	if err != nil || stale.Err() != nil {
		return stale, err
	}
	// As on a real server, the last day is not rolled up.
	if err := pipeline.RollUp(ctx, db, firstDay+day.Day(config.Days)-2); err != nil {
		return nil, err
	}
	return compare.Run(ctx, truth, p.API, config.Seed, randomRanges)
}
