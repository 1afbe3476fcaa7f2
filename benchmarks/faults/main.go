//go:build linux

// Faults checks that each acknowledged request counts exactly once, whatever is killed.
//
// It puts the real binary under a steady load, notes every response, injects faults, lets the backlog
// drain, and compares rows, aggregates and the status with its own record. It does so for the roles
// as separate processes, and then for `rollcall up`.
//
//	go run ./benchmarks/faults
//	go run ./benchmarks/faults -kafka apache -seed 7
//	go run ./benchmarks/faults -from /path/to/an/older/rollcall
//
// Each attempt at a request carries a unique marker (request.go), so the stored rows show which copy was kept.
// A proxy before ClickHouse (proxy.go) can hold an insert at a chosen moment, which lets a fault (faults_*.go) hit
// the middle of a batch. At the end, audit.go compares what was sent (load.go) with what is stored (observe.go).
//
// Each server has a disk of its own (disk.go), which a fault can fill, or reset to what was synced.
// With -from, the steps of an upgrade (upgrade*.go) come between the faults.
//
// Several runs can go side by side. The seed fixes the faults and their order.
// Which requests they hit depends on timing too.
package main

import (
	"context"
	"flag"
	"os"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
)

type options struct {
	seed    uint64
	faults  int
	clients int
	kafka   string
	only    []string // names of kinds; all if empty
	limit   time.Duration
	mount   bool
	binary  string // built from this checkout if empty
	from    string // the binary to upgrade from, if any
}

func main() {
	var opts options
	flag.Uint64Var(&opts.seed, "seed", 1, "seed of the faults and the load")
	flag.IntVar(&opts.faults, "faults", 200, "faults to inject, at least one of each kind")
	flag.IntVar(&opts.clients, "clients", 16, "clients, of which each sends 12 requests a second")
	flag.StringVar(&opts.kafka, "kafka", "embedded", "the broker: embedded or apache")
	flag.DurationVar(&opts.limit, "limit", 30*time.Minute,
		"time after which the run stops injecting, compares what it has, and fails")
	flag.BoolVar(&opts.mount, "mount", true,
		"give each server a disk image of its own if one may be mounted, to fill it and to cut its power")
	flag.StringVar(&opts.binary, "binary", "", "the rollcall to test (default: build this checkout)")
	flag.StringVar(&opts.from, "from", "", "an older rollcall to start on, and to upgrade from under faults")
	flag.Func("only", "inject only these kinds, separated by commas: "+
		strings.Join(kindNames(), ", "), func(list string) error {
		opts.only = strings.Split(list, ",")
		return nil
	})
	rig.Main(func(ctx context.Context, r *rig.Rig) error {
		_, err := run(ctx, r, opts, os.Stdout)
		return err
	})
}
