//go:build linux

package main

import (
	"context"
	"errors"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
)

// peakOfAMillion is the requests a second from a million clients that check five times a day, at twice their mean rate.
const peakOfAMillion = 116

// measureQuiet is measurePipeline at a low rate, where the fixed costs of batches and syncs outweigh the rest.
func measureQuiet(ctx context.Context, t *trial) error {
	floorServer, floorErr := t.startFloor(ctx)
	servers, err := t.startUps(ctx, t.name)
	if err := errors.Join(floorErr, err); err != nil {
		return err
	}
	floor := &workload{server: floorServer, name: floorName}
	ups := t.workloads("Rollcall up", servers, nil)
	err = t.alternate(ctx, append([]*workload{floor}, ups...), func(c *load.Config) {
		c.Rate = peakOfAMillion
		c.Duration *= 10
	})
	if err != nil {
		return err
	}
	for i, e := range t.candidates {
		e.Judge("Pipeline CPU over the floor's", "×", report.AtMost(10), report.Ratios(ups[i].costs(), floor.costs())...)
		e.describe(floorName, floor)
		e.describe("Rollcall up", ups[i])
		e.describeProcesses("Rollcall up", ups[i])
	}
	return t.checkAll(ctx, servers)
}
