package main

import (
	"testing"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// The short form has one broker, as each is a Java machine to start.
func TestAClusterMatchesTheTruth(t *testing.T) {
	testrig.Library(t)
	testrig.Tool(t, "java")
	testrig.Tool(t, "mvn")
	r := rig.New(t.TempDir())
	defer func() {
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	}()
	config := fleet.DefaultConfig()
	config.Machines, config.Days, config.TicksPerDay = 300, 3, 4
	short := plan{
		brokers:      1,
		randomRanges: 1,
		past:         []fault{restartQuery(0), killProcessor(0)},
		today:        []fault{restartIngest(0, true)},
	}
	if err := run(t.Context(), r, config, short); err != nil {
		t.Fatal(err)
	}
}
