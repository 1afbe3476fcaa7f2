//go:build linux

package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// spareDisk covers the rounds of any measurement, and leaves the machine some room.
const spareDisk = 4 << 30

var errOneCore = errors.New("the benchmarks need two cores: one for the server, and one for the load")

// build is a rollcall binary under test, and its report. A run has two of them with -against.
type build struct {
	label, binary, out string
	report             *report.Report
}

// candidate is a build in one measurement, with the section of its report that the measurement fills.
type candidate struct {
	*build
	*report.Section
}

// trial is one measurement under way.
type trial struct {
	options
	name       string
	rig        *rig.Rig
	candidates []*candidate
	// This process stays on loadCore, except while it starts a child elsewhere.
	allCores, serverCore, loadCore []int
	began                          time.Time
	seed                           uint64
	started                        int // how many servers it has started
}

func runSuite(ctx context.Context, r *rig.Rig, opts options, out io.Writer) (err error) {
	chosen, err := opts.chosen()
	if err != nil {
		return err
	}
	cores, err := machine.Cores(0)
	if err != nil || len(cores) < 2 {
		return cmp.Or(err, errOneCore)
	}
	builds, err := prepare(ctx, r, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, machine.Pin(cores...)) }()

	var failures error
	for i, m := range chosen {
		fmt.Fprintf(os.Stderr, "[%d/%d] %s: %s\n", i+1, len(chosen), m.name, m.title)
		t := &trial{
			options:    opts,
			name:       m.name,
			allCores:   cores,
			serverCore: cores[:1],
			loadCore:   cores[1:2],
			began:      time.Now(),
		}
		t.rig = rig.New(filepath.Join(r.Dir, m.name))
		t.rounds = cmp.Or(opts.rounds, m.rounds)
		for _, s := range builds {
			t.candidates = append(t.candidates,
				&candidate{build: s, Section: &report.Section{Name: m.name, Title: m.title, Method: m.method}})
		}
		err := t.run(ctx, m)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", m.name, err))
		}
		for _, e := range t.candidates {
			fmt.Fprintf(out, "\n## %s%s\n\n%s\n", m.name, e.label, e.Text())
			e.report.Sections = append(e.report.Sections, e.Section)
			e.report.Seconds = time.Since(e.report.Began).Seconds()
			if err := e.report.Write(e.out); err != nil {
				return err
			}
		}
	}
	if len(builds) > 1 {
		comparison := report.Compare(builds[0].report, builds[1].report)
		fmt.Fprintln(out, comparison)
		failures = errors.Join(failures,
			os.WriteFile(filepath.Join(opts.out, "comparison.md"), []byte(comparison), 0o644))
	}
	fmt.Fprintln(out, "The report is", filepath.Join(opts.out, "report.md"))
	return failures
}

// prepare builds and fetches what is needed, so that no measurement has to.
func prepare(ctx context.Context, r *rig.Rig, opts options) ([]*build, error) {
	common := report.Report{
		Began:       time.Now(),
		Command:     strings.Join(append([]string{"bench"}, os.Args[1:]...), " "),
		Hardware:    machine.Describe(r.Dir),
		LoadAverage: machine.LoadAverage(),
		Profiled:    opts.profile,
	}
	builds := []*build{{binary: opts.binary, out: opts.out}}
	if opts.against != "" {
		builds[0].label = " (A)"
		builds = append(builds, &build{label: " (B)", binary: opts.against, out: filepath.Join(opts.out, "against")})
	}
	for i, s := range builds {
		origin := s.binary
		var err error
		if s.binary == "" {
			// This fails outside a Git checkout, and the commit is then left out.
			commit, _ := exec.CommandContext(ctx, "git", "describe", "--always", "--dirty").Output()
			origin = strings.TrimSpace("built from the source " + string(commit))
			s.binary, err = r.Binary(ctx)
			if err != nil {
				return nil, err
			}
		}
		// A copy, so that a build during the run changes nothing.
		program, err := os.ReadFile(s.binary)
		if err != nil {
			return nil, err
		}
		s.binary = filepath.Join(r.Dir, fmt.Sprint("rollcall-", i))
		s.report = new(common)
		s.report.Binary = fmt.Sprintf("%s (SHA-256 %.6x)", origin, sha256.Sum256(program))
		if err := errors.Join(os.WriteFile(s.binary, program, 0o700), os.MkdirAll(s.out, 0o755)); err != nil {
			return nil, err
		}
	}
	_, err := engine.Locate(ctx, os.Getenv("ROLLCALL_ENGINE"), os.Stderr)
	return builds, err
}

func (t *trial) run(ctx context.Context, m measurement) error {
	stolen := machine.Stolen()
	err := errors.Join(os.MkdirAll(t.rig.Dir, 0o700), needDisk(t.rig.Dir, 0), machine.Pin(t.loadCore...))
	if err == nil {
		err = m.run(ctx, t)
	}
	err = errors.Join(err, t.rig.Close(), os.RemoveAll(t.rig.Dir))
	for _, e := range t.candidates {
		e.Seconds = time.Since(t.began).Seconds()
		e.Steal = 100 * (machine.Stolen() - stolen).Seconds() / e.Seconds
		if err != nil {
			e.Error = err.Error()
		}
	}
	return err
}

// onCores pins this process to cores while it calls do, so that any child that do starts stays on them.
func (t *trial) onCores(cores []int, do func() error) error {
	if err := machine.Pin(cores...); err != nil {
		return err
	}
	return errors.Join(do(), machine.Pin(t.loadCore...))
}

func (t *trial) progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "  %4.0f s  %s\n", time.Since(t.began).Seconds(), fmt.Sprintf(format, args...))
}

func needDisk(dir string, bytes float64) error {
	free, err := machine.FreeDisk(dir)
	if needed := uint64(bytes) + spareDisk; err == nil && free < needed {
		return fmt.Errorf("%s has %s free, and this needs %s", dir, humanize.Bytes(free), humanize.Bytes(needed))
	}
	return err
}

// markReduced notes in the report that the run is smaller than its targets ask, if it is.
func (e *candidate) markReduced(smaller bool, size, full any) {
	if smaller {
		e.Reduced = fmt.Sprintf("%v in place of %v. For the full size, run `go run ./benchmarks/bench -full -only %s`.",
			size, full, e.Name)
	}
}
