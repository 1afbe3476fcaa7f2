//go:build linux

package main

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func measureConnections(ctx context.Context, t *trial) error {
	files, filesErr := testrig.IssueCertificates(t.rig.Dir)
	pair := files.Server // This one file has both the certificate and its key.
	broker, err := t.rig.Kafka(ctx)
	if err := errors.Join(err, filesErr); err != nil {
		return err
	}
	plainFloor, plainFloorErr := t.startFloor(ctx)
	secureFloor, secureFloorErr := t.startFloor(ctx, pair, pair)
	plain, plainErr := t.startIngests(ctx, broker, "connections-plain", upToDate)
	secure, secureErr := t.startIngests(ctx, broker, "connections-tls", upToDate, "--tls-cert", pair, "--tls-key", pair)
	if err := errors.Join(plainFloorErr, secureFloorErr, plainErr, secureErr); err != nil {
		return err
	}
	for _, s := range append(slices.Clone(secure), secureFloor) {
		s.url = strings.Replace(s.url, "http:", "https:", 1)
	}
	for _, kind := range []struct {
		suffix  string
		floor   *server
		ingests []*server
	}{{", without TLS", plainFloor, plain}, {", with TLS", secureFloor, secure}} {
		floor := &workload{server: kind.floor, name: floorName + kind.suffix}
		ingests := t.workloads("Rollcall"+kind.suffix, kind.ingests, nil)
		err := t.alternate(ctx, append([]*workload{floor}, ingests...), func(c *load.Config) {
			// Checking the certificate would only slow the generator.
			c.TLS = &tls.Config{InsecureSkipVerify: true}
			c.Reconnect = true
			c.Duration = c.Duration * 2 / 3
		})
		if err != nil {
			return err
		}
		for i, e := range t.candidates {
			e.Add("Ingest CPU over the floor's"+kind.suffix, "×", report.Ratios(ingests[i].costs(), floor.costs())...)
			e.describe(floor.name, floor)
			e.describe("Rollcall"+kind.suffix, ingests[i])
		}
	}
	return t.checkAll(ctx, plain, secure)
}
