//go:build linux

package main

import (
	"flag"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) {
	exitIfFloor()
	testrig.Main(m)
}

func tiny(t *testing.T, args ...string) (options, []int) {
	t.Helper()
	testrig.Library(t)
	cores, err := machine.Cores(0)
	if err != nil || len(cores) < 2 {
		t.Skip(errOneCore)
	}
	flags := flag.NewFlagSet("", flag.PanicOnError)
	opts := declareFlags(flags)
	_ = flags.Parse(append(args, "-binary", testrig.Binary(t), "-out", t.TempDir(), "-rounds", "1", "-duration",
		"100ms", "-connections", "4"))
	return *opts, cores
}

func TestTheSuiteWritesAReport(t *testing.T) {
	testrig.SkipIfShort(t, "builds rollcall and puts it under load")
	opts, _ := tiny(t, "-only", "ingest-cpu", "-profile")
	if err := runSuite(t.Context(), rig.New(t.TempDir()), opts, io.Discard); err != nil {
		t.Fatal(err)
	}
	r, err := report.Read(opts.out)
	if err != nil {
		t.Fatal(err)
	}
	targets := 0
	for _, f := range r.Sections[0].Figures {
		if f.Target != nil {
			targets++
		}
		if measured := len(f.Values) == 1 && f.Values[0] > 0; measured == strings.Contains(f.Name, "peer") {
			t.Errorf("with no peer, %q is %v", f.Name, f.Values)
		}
	}
	if targets != 4 {
		t.Errorf("there are %d targets, and not CPU and rate for each format", targets)
	}
	for _, name := range []string{"report.md", "throughput.svg", "ingest-cpu.pprof"} {
		if info, err := os.Stat(filepath.Join(opts.out, name)); err != nil || info.Size() == 0 {
			t.Errorf("%s is missing or empty: %v", name, err)
		}
	}
}

func TestTheChecksCanFail(t *testing.T) {
	testrig.SkipIfShort(t, "builds rollcall and puts it under load")
	opts, cores := tiny(t)
	ctx, e := t.Context(), &candidate{&build{binary: opts.binary}, &report.Section{}}
	tr := &trial{
		options:    opts,
		rig:        rig.New(t.TempDir()),
		allCores:   cores,
		serverCore: cores,
		loadCore:   cores,
		began:      time.Now(),
	}
	defer tr.rig.Close()

	t.Run("a request that is acknowledged and not counted", func(t *testing.T) {
		up, err := tr.start(ctx, e, launch{command: "up", cores: cores})
		if err != nil {
			t.Fatal(err)
		}
		floor, err := tr.startFloor(ctx)
		if err != nil {
			t.Fatal(err)
		}
		config := tr.nextLoad()
		config.Requests, config.Duration, config.Duplicates, config.Bad, config.Traffic.Mix.AppV = 200, stallTimeout, 0.1, 0.1, 5
		if _, err := up.send(ctx, config); err != nil {
			t.Fatal(err)
		}
		if found, err := readCounted(ctx, up.console); err != nil || found.Tally != up.acknowledged ||
			min(found.Duplicates, found.Refused, found.Checks) == 0 {
			t.Fatalf("the API shows %+v of %+v: %v", found, up.acknowledged, err)
		}

		// The floor says 200, and keeps nothing.
		config = tr.nextLoad()
		config.Requests, config.Duration, up.url = 1, stallTimeout, floor.url
		if _, err := up.send(ctx, config); err != nil {
			t.Fatal(err)
		}
		if _, err := tr.checkCounted(ctx, e, up); err == nil || !strings.Contains(err.Error(), "but the API shows") {
			t.Errorf("the check gave %v", err)
		}
	})

	t.Run("a generated history", func(t *testing.T) {
		h, err := tr.openHistory(ctx, e, "", 10_000, "")
		if err != nil {
			t.Fatal(err)
		}
		if err := h.check(ctx, e); err != nil || h.pings < 8_000 || h.pings > 12_000 {
			t.Fatal(h.pings, err)
		}
		if err := h.conn.Exec(ctx, `TRUNCATE TABLE omaha_ping_counts`); err != nil {
			t.Fatal(err)
		}
		if h.check(ctx, e) == nil {
			t.Error("the check passed without the aggregates")
		}
	})
}
