//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"syscall"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
)

const syncsPerRound = 200

func measureLatency(ctx context.Context, t *trial) error {
	floorServer, floorErr := t.startFloor(ctx)
	broker, brokerErr := t.rig.Kafka(ctx)
	if err := errors.Join(floorErr, brokerErr); err != nil {
		return err
	}
	servers, err := t.startIngests(ctx, broker, t.name, upToDate)
	if err != nil {
		return err
	}
	closed := t.workloads("Closed loop", servers, nil)
	if err := t.alternate(ctx, closed, func(c *load.Config) { c.Duration = c.Duration * 2 / 3 }); err != nil {
		return err
	}
	// at sends a share of a candidate's top rate. It has more connections, so that a stall does not hold requests back.
	at := func(share float64, i int, s *server, config load.Config) (round, error) {
		config.Rate = share * report.Median(closed[i].rates())
		config.Connections = 4 * t.connections
		r, err := (&workload{server: s}).runRound(ctx, config)
		err = firstError(ctx, err)
		if err == nil {
			t.progress("%6.0f requests/s  p99 %s", config.Rate, load.Percentile(r.Latency, 99))
		}
		return r, err
	}

	syncs := load.NewHistogram()
	ingests := t.workloads("", servers, nil)
	floors := t.workloads("", servers, nil)
	for range t.rounds {
		config := t.nextLoad()
		for i, s := range servers {
			ours, oursErr := at(0.5, i, s, config)
			floor, floorErr := at(0.5, i, floorServer, config)
			if err := errors.Join(oursErr, floorErr); err != nil {
				return err
			}
			ingests[i].rounds = append(ingests[i].rounds, ours)
			floors[i].rounds = append(floors[i].rounds, floor)
		}
		if err := timeSyncs(filepath.Join(t.rig.Dir, "syncs"), syncs); err != nil {
			return err
		}
	}
	for i, e := range t.candidates {
		e.Add("Top rate", "requests/s", closed[i].rates()...)
		e.reportLatency(ingests[i], floors[i], syncs)

		medians := report.Line{Name: "Median"}
		tails := report.Line{Name: "99th percentile"}
		for _, share := range []float64{0.25, 0.5, 0.75, 0.9} {
			h := pooled(ingests[i])
			rate := share * report.Median(closed[i].rates())
			if share != 0.5 {
				r, err := at(share, i, servers[i], t.nextLoad())
				if err != nil {
					return err
				}
				h = r.Latency
			}
			medians.Add(rate, milliseconds(h, 50))
			tails.Add(rate, milliseconds(h, 99))
		}
		e.Plots = append(e.Plots, report.Plot{
			Name:   "latency-by-rate",
			Title:  "Time to the 200, as the load rises",
			Unit:   "ms",
			LogY:   true,
			XLabel: "Requests/s on one core",
			Lines:  []report.Line{tails, medians},
		})
	}
	return t.checkAll(ctx, servers)
}

func (e *candidate) reportLatency(ingest, floor *workload, syncs *hdr.Histogram) {
	percentiles := func(c *workload, p float64) []float64 {
		return c.each(func(r round) float64 { return milliseconds(r.Latency, p) })
	}
	e.Judge("Time to the 200 at half the top rate, p99", "ms", report.AtMost(max(10, 3*milliseconds(syncs, 50))),
		percentiles(ingest, 99)...)
	e.Add("Rollcall: median", "ms", percentiles(ingest, 50)...)
	e.Add("Rollcall: p99.9", "ms", percentiles(ingest, 99.9)...)
	e.Add(floorName+": p99", "ms", percentiles(floor, 99)...)
	e.Add("A bare disk sync: median", "ms", milliseconds(syncs, 50))
	e.Add("A bare disk sync: p99", "ms", milliseconds(syncs, 99))
	for n, r := range ingest.rounds {
		if r.Limit != "" {
			e.Note("In round %d, %s. That wait is in the figures.", n+1, r.Limit)
		}
	}
	e.Plots = append(e.Plots, report.Plot{
		Name:   "latency",
		Title:  fmt.Sprintf("Time to the 200 at %.0f requests/s, half the top rate", report.Median(ingest.rates())),
		Unit:   "ms",
		LogY:   true,
		XLabel: "Percentile",
		XTicks: []string{"0", "90", "99", "99.9"},
		Lines: []report.Line{
			byNines("Rollcall", pooled(ingest)), byNines(floorName, pooled(floor)), byNines("A bare disk sync", syncs),
		},
	})
}

func milliseconds(h *hdr.Histogram, percentile float64) float64 {
	return load.Percentile(h, percentile).Seconds() * 1000
}

func pooled(c *workload) *hdr.Histogram {
	all := load.NewHistogram()
	for _, r := range c.rounds {
		all.Merge(r.Latency)
	}
	return all
}

// byNines stretches the tail: x is 1 at the 90th percentile, and 2 at the 99th.
func byNines(name string, h *hdr.Histogram) report.Line {
	line := report.Line{Name: name}
	for step := 1; step <= 60; step++ {
		nines := float64(step) / 20
		line.Add(nines, milliseconds(h, 100-100*math.Pow(10, -nines)))
	}
	return line
}

func timeSyncs(path string, into *hdr.Histogram) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	block := make([]byte, 4<<10)
	for range syncsPerRound {
		began := time.Now()
		if _, err := file.Write(block); err != nil {
			return err
		}
		if err := syscall.Fdatasync(int(file.Fd())); err != nil {
			return err
		}
		load.Record(into, time.Since(began), 1)
	}
	return nil
}
