//go:build linux

package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// report is the evidence that the faults had an effect.
type report struct {
	opts        options
	cannotMount error             // why the servers have no disks of their own
	skipped     map[string]string // the reason, by kind
	planned     int
	injected    int
	faults      map[string]*faultTally
	phases      []phaseResult
}

type faultTally struct {
	count    int
	took     time.Duration // until records were stored again
	evidence map[string]int64
}

type phaseResult struct {
	name string
	traffic
	status   api.Status
	handover *handover // nil without an upgrade
}

func newReport(opts options) *report {
	r := &report{opts: opts, faults: map[string]*faultTally{}}
	for _, k := range slices.Concat(kinds, rolesUpgrade, upUpgrade) {
		r.faults[k.name] = &faultTally{evidence: map[string]int64{}}
	}
	return r
}

func (t *faultTally) note(what string, n int64) {
	if n != 0 {
		t.evidence[what] += n
	}
}

func (r *report) print(out io.Writer, took time.Duration) {
	fmt.Fprintf(out, "\n%d of %d faults in %s, with seed %d, on %s Kafka.\n",
		r.injected, r.planned, took.Round(time.Second), r.opts.seed, r.opts.kafka)
	for _, name := range slices.Sorted(maps.Keys(r.skipped)) {
		fmt.Fprintf(out, "Skipped %s: %s.\n", name, r.skipped[name])
	}
	if r.faults["full-disk"].count > 0 && r.cannotMount != nil {
		fmt.Fprintf(out, "RLIMIT_FSIZE stood in for the spool's full disk: %v.\n", r.cannotMount)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nfault\ttimes\teach\tevidence")
	for _, k := range slices.Concat(kinds, rolesUpgrade, upUpgrade) {
		t := r.faults[k.name]
		if t.count == 0 {
			continue
		}
		var evidence []string
		for _, what := range slices.Sorted(maps.Keys(t.evidence)) {
			evidence = append(evidence, fmt.Sprintf("%s: %d", what, t.evidence[what]))
		}
		fmt.Fprintf(table, "%s\t%d\t%.1fs\t%s\n",
			k.name, t.count, t.took.Seconds()/float64(t.count), strings.Join(evidence, ", "))
	}
	fmt.Fprintln(table, "\nphase\t200\t503\tunanswered\tof which stored\tnot sent"+
		"\tstored\tduplicates\trepaired\treplayed\tset aside")
	for _, p := range r.phases {
		n := p.outcomes
		s := p.status
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\n",
			p.name, n[acknowledged], n[refused], n[unanswered],
			p.unansweredStored, n[unsent], s.Stored, s.Duplicates, s.Repaired, s.Replayed, s.SetAside)
	}
	_ = table.Flush() // There is nowhere else to say so.
	for _, p := range r.phases {
		if p.doubtful > 0 {
			fmt.Fprintf(out, "In %s, %d unanswered copies of stored requests left no trace, "+
				"so duplicates may or may not include them.\n", p.name, p.doubtful)
		}
		if h := p.handover; h != nil {
			fmt.Fprintf(out, "In %s, the old binary stored %d requests, which got %d repeats after the upgrade.\n",
				p.name, len(h.stored), h.repeats)
			fmt.Fprintf(out, "    It left a batch half stored in %s.\n", strings.Join(h.halfStored, ", "))
			for _, difference := range h.differences {
				fmt.Fprintf(out, "    Until `verify --repair`, %s.\n", difference)
			}
		}
	}
}
