//go:build linux

// Cost measures what a request costs ingest, beside a bare fasthttp handler in the same run.
//
//	go run ./benchmarks/cost
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// floorArgument makes this program the bare handler.
const floorArgument = "serve-floor"

type options struct {
	rounds, connections int
	duration            time.Duration
}

type contestant struct {
	name    string
	process *testrig.Process
	address string
	rounds  []round
}

func main() {
	var opts options
	flag.IntVar(&opts.rounds, "rounds", 7, "rounds for each server")
	flag.DurationVar(&opts.duration, "duration", 4*time.Second, "length of a round")
	flag.IntVar(&opts.connections, "connections", 256, "connections, each with one request in flight")
	if slices.Contains(os.Args, floorArgument) {
		log.Fatal(serveFloor())
	}
	rig.Main(func(ctx context.Context, r *rig.Rig) error {
		if opts.rounds < 1 || opts.connections < 1 || opts.duration <= 0 {
			return errors.New("-rounds, -connections and -duration must be above 0")
		}
		return run(ctx, r, opts)
	})
}

func run(ctx context.Context, r *rig.Rig, opts options) error {
	serverCore, loadCore, err := twoCores()
	if err != nil {
		return err
	}
	if _, err := r.Binary(ctx); err != nil {
		return err
	}
	// A child runs where its parent did, and Go sizes its scheduler by that.
	if err := pinSelf(loadCore); err != nil {
		return err
	}
	broker, err := r.Kafka(ctx)
	if err != nil {
		return err
	}
	if err := pinSelf(serverCore); err != nil {
		return err
	}
	floor, ingest := &contestant{name: "bare fasthttp"}, &contestant{name: "rollcall ingest"}
	if floor.process, err = r.Start(exec.Command("/proc/self/exe", floorArgument)); err != nil {
		return err
	}
	if ingest.process, err = r.Rollcall(ctx, "ingest", rig.KafkaFlags(broker)...); err != nil {
		return err
	}
	if err := pinSelf(loadCore); err != nil {
		return err
	}
	runtime.GOMAXPROCS(1)

	contestants := []*contestant{floor, ingest}
	for number := range opts.rounds + 1 { // The first only warms up.
		for _, c := range contestants {
			url, err := c.process.URL(ctx, "ingest")
			if err != nil {
				return err
			}
			c.address = strings.TrimPrefix(url, "http://")
			result, err := measure(ctx, c, number, opts)
			if err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			c.rounds = append(c.rounds, result)
			fmt.Fprintf(os.Stderr, "round %d/%d  %-16s %7.0f requests/s  %5.1f µs  %2.0f%% steal\n",
				number, opts.rounds, c.name, result.rate(), result.cost(), result.steal())
		}
	}
	report(floor, ingest)

	if err := pinSelf(serverCore, loadCore); err != nil {
		return err
	}
	return checkCounted(ctx, r, ingest, rig.KafkaFlags(broker))
}

func report(floor, ingest *contestant) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "\nMedian (least to most) on %s\n\trequests/s\tCPU a request, µs\tsteal, %%\n", cpuModel())
	for _, c := range []*contestant{floor, ingest} {
		var rates, costs, steals []float64
		for _, each := range c.rounds[1:] {
			rates, costs, steals = append(rates, each.rate()), append(costs, each.cost()), append(steals, each.steal())
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", c.name, spread("%.0f", rates), spread("%.1f", costs), spread("%.0f", steals))
	}
	var ratios []float64
	for i := 1; i < len(floor.rounds); i++ {
		ratios = append(ratios, ingest.rounds[i].cost()/floor.rounds[i].cost())
	}
	fmt.Fprintf(table, "ratio, round by round\t\t%s\n", spread("%.2f", ratios))
	_ = table.Flush()
}

func spread(format string, values []float64) string {
	slices.Sort(values)
	median := (values[len(values)/2] + values[(len(values)-1)/2]) / 2
	return fmt.Sprintf(format+" ("+format+" to "+format+")", median, values[0], values[len(values)-1])
}

// checkCounted runs the rest of the pipeline, to show that the figures are for work that was done.
func checkCounted(ctx context.Context, r *rig.Rig, ingest *contestant, kafka []string) error {
	var acknowledged int64
	for _, each := range ingest.rounds {
		acknowledged += each.requests
	}
	clickHouse, err := r.ClickHouse(ctx)
	if err != nil {
		return err
	}
	flags := slices.Concat(kafka, []string{"--clickhouse", clickHouse.DSN()})
	if _, err := r.Rollcall(ctx, "processor", flags...); err != nil {
		return err
	}
	query, err := r.Rollcall(ctx, "query", flags...)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	console, err := query.URL(ctx, "query")
	if err != nil {
		return err
	}
	status, err := api.Client(console).Settled(ctx)
	if err != nil {
		return err
	}
	fmt.Printf("\n%d requests were acknowledged, and %d counted.\n", acknowledged, status.Stored)
	if status.Stored != acknowledged {
		return fmt.Errorf("the counts differ: %+v", status)
	}
	return nil
}
