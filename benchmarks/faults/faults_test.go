//go:build linux

package main

import (
	"slices"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// The freeze that outlasts the lease is left to the long run.
func TestEachFaultOnce(t *testing.T) {
	testrig.SkipIfShort(t, "injects each fault into the built binary")
	testrig.Library(t)
	r := rig.New(t.TempDir())
	t.Cleanup(func() {
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	})
	only := slices.DeleteFunc(kindNames(), func(name string) bool { return name == longFreeze })
	opts := options{seed: 1, faults: len(only), kafka: "embedded", only: only, limit: 8 * time.Minute, tmpfs: true}
	result, err := run(t.Context(), r, opts, t.Output())
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range only {
		if n := result.faults[name].count; n != 1 {
			t.Errorf("%s was injected %d times", name, n)
		}
	}
	if s := result.phases[0].status; min(s.Duplicates, s.Replayed, s.Repaired, s.Rejected, s.SetAside) == 0 {
		t.Errorf("some defence was never needed: %+v", s)
	}
}
