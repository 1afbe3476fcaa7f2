package main

import (
	"context"
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

// measureQuirks prints a Markdown row for each, as soon as it has run.
func measureQuirks(
	ctx context.Context, config fleet.Config, quirks []fleet.Quirk, pipelineConfig func(string) pipeline.Config,
) error {
	fmt.Printf("%d machines, %d days in %s, seed %d\n\n", config.Machines, config.Days, config.Zone, config.Seed)
	fmt.Println("| Case | Rate | Roll call, day | Roll call, 28 days | Actives, day | New installs " +
		"| Events | Failed updates | Launches |")
	fmt.Println("|---|---|---|---|---|---|---|---|---|")
	for _, quirk := range quirks {
		config.Quirks = []fleet.Quirk{quirk}
		c, err := run(ctx, config, pipelineConfig(quirk.Name), 0)
		if err != nil {
			return fmt.Errorf("%s: %w", quirk.Name, err)
		}
		fmt.Printf("| `%s` | %g%% of %s |", quirk.Name, 100*quirk.Rate, quirk.Per)
		for _, name := range []string{
			"roll call by day", "roll call over 28 days", "actives by day", "new installs by day",
			"events by day and kind", "releases: failed", "App-V launches by day",
		} {
			fmt.Printf(" %s |", c.Tally(name).Size())
		}
		fmt.Println()
	}
	return nil
}
