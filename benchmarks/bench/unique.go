//go:build linux

package main

import (
	"context"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
)

// measureUnique has no target of its own. It is for comparing two builds.
func measureUnique(ctx context.Context, t *trial) error {
	servers, err := t.startUps(ctx, t.name)
	if err != nil {
		return err
	}
	ups := t.workloads("Rollcall up", servers, severalBatches)
	if err := t.alternate(ctx, ups, func(c *load.Config) { c.Traffic.Unique = true }); err != nil {
		return err
	}
	for i, e := range t.candidates {
		e.describe("Rollcall up", ups[i])
		e.describeProcesses("Rollcall up", ups[i])
		_, peak, err := machine.Memory(servers[i].pids[mainProcess])
		if err != nil {
			return err
		}
		e.Add("Peak memory of the rollcall process", "MB", peak/megabyte)
	}
	return t.checkAll(ctx, servers)
}
