//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// startIngests starts an ingest for each candidate.
func (t *trial) startIngests(
	ctx context.Context, broker *engine.Kafka, profile string, major int, flags ...string,
) ([]*server, error) {
	catalog, err := t.catalog(major)
	servers := make([]*server, len(t.candidates))
	for i, e := range t.candidates {
		if err == nil {
			servers[i], err = t.startIngest(ctx, e, broker, profile, slices.Concat(catalog, flags)...)
		}
	}
	return servers, err
}

// workloads returns a workload for each candidate's server.
func (t *trial) workloads(name string, servers []*server, adjust func(*load.Config)) []*workload {
	workloads := make([]*workload, len(servers))
	for i, s := range servers {
		workloads[i] = &workload{server: s, name: name + t.candidates[i].label, adjust: adjust}
	}
	return workloads
}

// checkAll calls checkCounted on every server. Each group has one server for each candidate.
func (t *trial) checkAll(ctx context.Context, groups ...[]*server) error {
	for _, servers := range groups {
		for i, s := range servers {
			if _, err := t.checkCounted(ctx, t.candidates[i], s); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *trial) findPeer() (*server, error) {
	peer := &server{url: t.peer}
	if t.peerPID == 0 {
		return peer, nil
	}
	if cores, err := machine.Cores(t.peerPID); err != nil {
		return nil, fmt.Errorf("-peer-pid: %w", err)
	} else if !slices.Equal(cores, t.serverCore) {
		return nil, fmt.Errorf("the peer may run on cores %v: start it with taskset -c %d", cores, t.serverCore[0])
	}
	peer.pids = machine.Children(t.peerPID)
	peer.pids["the peer"] = t.peerPID
	return peer, nil
}

func measureIngest(ctx context.Context, t *trial) error {
	peerServer, peerErr := t.findPeer()
	floorServer, floorErr := t.startFloor(ctx)
	broker, brokerErr := t.rig.Kafka(ctx)
	if err := errors.Join(peerErr, floorErr, brokerErr); err != nil {
		return err
	}
	servers, err := t.startIngests(ctx, broker, t.name, upToDate)
	if err != nil {
		return err
	}
	for _, format := range []struct {
		name    string
		formats fleet.Formats
	}{{"XML", fleet.OnlyXML}, {"JSON", fleet.OnlyJSON}} {
		suffix := ", " + format.name
		floor := &workload{server: floorServer, name: floorName + suffix}
		peer := &workload{server: peerServer, name: "Peer" + suffix}
		ingests := t.workloads("Rollcall"+suffix, servers, nil)
		all := append([]*workload{floor}, ingests...)
		if t.peer != "" {
			all = append(all, peer)
		}
		if err := t.alternate(ctx, all, func(c *load.Config) { c.Traffic.Formats = format.formats }); err != nil {
			return err
		}
		for i, e := range t.candidates {
			e.reportIngest(suffix, floor, ingests[i], peer)
		}
	}
	if t.peer == "" {
		t.noteAll("No -peer was given.")
	} else if t.peerPID == 0 {
		t.noteAll("Without -peer-pid, nothing shows that the peer had one core.")
	}
	return t.checkAll(ctx, servers)
}

func (t *trial) noteAll(note string) {
	for _, e := range t.candidates {
		e.Note("%s", note)
	}
}

func (e *candidate) reportIngest(suffix string, floor, ingest, peer *workload) {
	e.Judge("Ingest CPU over the floor's"+suffix, "×", report.AtMost(2),
		report.Ratios(ingest.costs(), floor.costs())...)
	e.Judge("Ingest rate over the peer's"+suffix, "×", report.AtLeast(4),
		report.Ratios(ingest.rates(), peer.rates())...)
	ratePlot := report.Plot{Name: "throughput", Title: "Omaha requests a second on one core", Unit: "Requests/s"}
	cpuPlot := report.Plot{Name: "ingest-cpu", Title: "CPU for an Omaha request", Unit: "Microseconds"}
	for _, c := range []*workload{floor, ingest, peer} {
		name := c.name
		if c == ingest {
			name = "Rollcall" + suffix
		} else if len(c.rounds) == 0 {
			continue
		}
		e.describe(name, c)
		e.bar(ratePlot, name, c.rates())
		if len(c.pids) > 0 {
			e.bar(cpuPlot, name, c.costs())
		}
	}
	if report.Median(report.Ratios(ingest.each(round.endToEndRate), ingest.rates())) < 0.9 {
		e.Note("Rollcall%s: publishing ran on for over a tenth of a round, so this rate may not last.", suffix)
	}
}
