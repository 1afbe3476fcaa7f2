//go:build linux

package main

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func newRig(t *testing.T) *rig.Rig {
	r := rig.New(t.TempDir())
	t.Cleanup(func() {
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	})
	return r
}

// groupOf splits the kinds among runs that go side by side, as each spends most of its time waiting.
func groupOf(k kind) string {
	switch {
	case k.up != nil:
		return "up"
	case k.is(needsDisk), k.name == "overlap", k.name == "kill-recovering-engines":
		return "engines"
	case k.is(needsUpgrade | repairs):
		return "maintenance"
	default:
		return "roles"
	}
}

// The freeze that outlasts the lease is left to the long run. So is an upgrade with a migration, which needs the
// binary of an earlier release: here the upgrade is from this one.
func TestEachFaultOnce(t *testing.T) {
	testrig.SkipIfShort(t, "injects each fault into the built binary")
	testrig.Library(t)
	binary := testrig.Binary(t)
	groups := map[string][]string{}
	for _, k := range kinds {
		if k.name != longFreeze {
			groups[groupOf(k)] = append(groups[groupOf(k)], k.name)
		}
	}
	var runs sync.WaitGroup // t.Parallel would run only as many as there are cores.
	for group, only := range groups {
		opts := options{
			seed: 1, faults: len(only), clients: 8, kafka: "embedded", only: only,
			limit: 8 * time.Minute, mount: true, binary: binary,
		}
		if group == "roles" || group == "up" {
			opts.from = binary
		}
		runs.Go(func() { t.Run(group, func(t *testing.T) { testRun(t, opts) }) })
	}
	runs.Wait()
}

func testRun(t *testing.T, opts options) {
	result, err := run(t.Context(), newRig(t), opts, t.Output())
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range opts.only {
		t.Run(name, func(t *testing.T) {
			if reason := result.skipped[name]; reason != "" {
				t.Skip(reason)
			}
			if result.faults[name].count == 0 {
				t.Error("it was never injected")
			}
		})
	}
	phase := result.phases[0]
	if (opts.from != "") != (phase.handover != nil) {
		t.Errorf("with -from %q, the upgrade left %+v", opts.from, phase.handover)
	}
	s := phase.status
	leastUsed := min(s.Duplicates, s.Replayed, s.Repaired, s.Rejected, s.SetAside)
	if slices.Contains(opts.only, "undecodable") && leastUsed == 0 {
		t.Errorf("some defence was never needed: %+v", s)
	}
}

func TestAPowerCutKeepsOnlyWhatWasSynced(t *testing.T) {
	testrig.SkipIfShort(t, "mounts a disk")
	h := &harness{launcher: &launcher{rig: newRig(t)}, report: newReport(options{})}
	d, err := h.mountDisk(t.Context(), filepath.Join(h.rig.Dir, "disk"))
	if err != nil {
		t.Skip("no disk could be mounted:", err)
	}
	synced := filepath.Join(d.dir, "synced")
	unsynced := filepath.Join(d.dir, "unsynced")
	err = errors.Join(os.WriteFile(synced, []byte("kept"), 0o600), d.sync(),
		os.WriteFile(unsynced, []byte("lost"), 0o600), d.dropUnsynced())
	if err != nil {
		t.Fatal(err)
	}
	if text, err := os.ReadFile(synced); string(text) != "kept" {
		t.Errorf("the synced file has %q: %v", text, err)
	}
	if text, _ := os.ReadFile(unsynced); len(text) > 0 {
		t.Errorf("the file that was not synced has %q", text)
	}
}

func TestPlanOfAnUpgrade(t *testing.T) {
	for seed := range uint64(50) {
		opts := options{faults: len(kinds) + 7*int(seed), kafka: "embedded", from: "old"}
		chosen, _, err := choose(opts, nil)
		if err != nil {
			t.Fatal(err)
		}
		roles, up := plan(opts, chosen, rand.New(rand.NewPCG(seed, 0)))
		if got, want := len(roles)+len(up), opts.faults+len(rolesUpgrade)+len(upUpgrade); got != want {
			t.Errorf("seed %d: %d faults, want %d", seed, got, want)
		}
		for lastStep, faults := range map[string][]kind{"upgrade-ingests": roles, "upgrade-up": up} {
			at := slices.IndexFunc(faults, func(k kind) bool { return k.name == lastStep })
			if at < 1 || at == len(faults)-1 {
				t.Fatalf("seed %d: %s is number %d of %d", seed, lastStep, at+1, len(faults))
			}
			if slices.ContainsFunc(faults[:at], func(k kind) bool { return k.is(needsUpgrade) }) {
				t.Errorf("seed %d: a fault for the new binary comes before %s", seed, lastStep)
			}
		}
	}
}
