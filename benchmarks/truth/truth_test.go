package main

import (
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func smallFleet(t *testing.T) fleet.Config {
	t.Helper()
	config := fleet.DefaultConfig()
	config.Machines, config.Days, config.TicksPerDay = 400, 40, 4
	config.Network.LoseResponse, config.Network.Repeat = 0.15, 0.05
	var err error
	if config.Zone, err = time.LoadLocation("America/Los_Angeles"); err != nil {
		t.Fatal(err)
	}
	return config
}

func TestCountsEqualTheTruth(t *testing.T) {
	testrig.SkipIfShort(t, "runs a fleet through the whole pipeline")
	c, err := run(t.Context(), smallFleet(t), pipeline.TestConfig(t, partitions), 20)
	if err != nil {
		t.Fatal(err)
	}
	if err := c.Err(); err != nil {
		t.Error(err)
	}
	if c.Status.Duplicates == 0 || c.Status.Repaired == 0 {
		t.Errorf("the fleet gave nothing to drop or to repair: %+v", c.Status)
	}
	for _, name := range []string{
		"releases: offered", "releases: downloaded", "releases: succeeded", "releases: failed",
		"errors by code", "failed-checks by code", "roll call by oem", "roll call in ranges from before the first day",
	} {
		if c.Tally(name).Total() == 0 {
			t.Errorf("the fleet gave nothing to compare for %q", name)
		}
	}
}

func TestTheComparisonSeesAnError(t *testing.T) {
	testrig.SkipIfShort(t, "runs a fleet through the whole pipeline")
	config := smallFleet(t)
	config.Days = 10
	var err error
	if config.Quirks, err = chooseQuirks("retry-without-freshness"); err != nil {
		t.Fatal(err)
	}
	c, err := run(t.Context(), config, pipeline.TestConfig(t, partitions), 0)
	if err != nil {
		t.Fatal(err)
	}
	if daily := c.Tally("roll call by day"); c.Err() == nil || !strings.HasPrefix(daily.Size(), "+") {
		t.Errorf("pings that cannot be repaired should count twice, but got %+v", daily)
	}
}
