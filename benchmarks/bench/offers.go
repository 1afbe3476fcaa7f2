//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
)

func measureOffers(ctx context.Context, t *trial) error {
	const keyID = "1"
	keys := filepath.Join(t.rig.Dir, "cup")
	keygen := exec.CommandContext(ctx, t.candidates[0].binary, "cup", "keygen", "--cup-keys", keys, "--id", keyID)
	if output, err := keygen.CombinedOutput(); err != nil {
		return fmt.Errorf("cup keygen: %w\n%s", err, output)
	}
	broker, err := t.rig.Kafka(ctx)
	if err != nil {
		return err
	}
	current, currentErr := t.startIngests(ctx, broker, "offers-noupdate", upToDate)
	offering, offeringErr := t.startIngests(ctx, broker, "offers-update", outdated)
	signing, signingErr := t.startIngests(ctx, broker, "offers-cup", upToDate, "--cup-keys", keys)
	if err := errors.Join(currentErr, offeringErr, signingErr); err != nil {
		return err
	}
	plain := t.workloads("noupdate", current, func(c *load.Config) { c.Expect = `"noupdate"` })
	update := t.workloads("An update", offering, func(c *load.Config) { c.Expect = downloadHost })
	signed := t.workloads("noupdate with CUP", signing, func(c *load.Config) {
		c.Expect = "X-Cup-Server-Proof: "
		c.CUPKey = keyID
	})
	onlyChecks := func(c *load.Config) { c.Traffic.Events = 0 }
	if err := t.alternate(ctx, slices.Concat(plain, update, signed), onlyChecks); err != nil {
		return err
	}

	for i, e := range t.candidates {
		added := signed[i].costs()
		for n, cost := range plain[i].costs() {
			added[n] -= cost
		}
		e.Judge("CPU of an update over noupdate's", "×", report.AtMost(1.2),
			report.Ratios(update[i].costs(), plain[i].costs())...)
		e.Add("CPU that CUP adds", "µs", added...)
		e.describe("noupdate", plain[i])
		e.describe("An update", update[i])
		e.describe("noupdate with CUP", signed[i])

		for _, s := range []*server{current[i], offering[i], signing[i]} {
			found, err := t.checkCounted(ctx, e, s)
			if err != nil {
				return err
			}
			var want int64
			if s == offering[i] {
				want = found.Checks
			}
			if found.offers != want {
				return fmt.Errorf("%d of %d checks got an offer, and %d should have", found.offers, found.Checks, want)
			}
		}
	}
	return nil
}
