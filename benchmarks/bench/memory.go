//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/wire"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const (
	megabyte = 1e6
	// largeBodyBound is four times the default of --max-body-memory.
	largeBodyBound  = 4 * (128 << 20) / megabyte
	reportsAtOnce   = 16
	wavesOfReports  = 2
	bytesPerLaunch  = 600 // a first guess, which is too high
	largeReportFill = 0.98
)

func measureMemory(ctx context.Context, t *trial, e *candidate) error {
	e.markReduced(t.reportMiB < fullSizes.reportMiB, fmt.Sprint("Reports of ", t.reportMiB, " MiB"),
		fullSizes.reportMiB)
	catalog, catalogErr := t.catalog(upToDate)
	broker, brokerErr := t.rig.Kafka(ctx)
	large, largeErr := t.largeReport(t.reportMiB)
	if err := errors.Join(catalogErr, brokerErr, largeErr); err != nil {
		return err
	}
	var atTop, underReports []float64
	for range t.rounds {
		ingest, err := t.startIngest(ctx, e, broker, t.name, catalog...)
		if err != nil {
			return err
		}
		config := t.nextLoad()
		config.Duration *= 3
		if _, err := (&workload{server: ingest}).runRound(ctx, config); err != nil {
			return err
		}
		_, first, firstErr := machine.Memory(ingest.process.PID())
		taken, postErr := ingest.postAtOnce(large)
		_, settleErr := ingest.settle(ctx)
		_, second, secondErr := machine.Memory(ingest.process.PID())
		if err := errors.Join(firstErr, postErr, settleErr, secondErr); err != nil {
			return err
		}
		atTop = append(atTop, first/megabyte)
		underReports = append(underReports, second/megabyte)
		e.Note("Of %d reports of %.1f MiB, sent %d at once, %d were taken and the rest got 503.",
			wavesOfReports*reportsAtOnce, float64(len(large.Body))/(1<<20), reportsAtOnce, taken)
		if _, err := t.checkCounted(ctx, e, ingest); err != nil {
			return err
		}
	}
	e.Judge("Ingest's peak memory at the top rate", "MB", report.AtMost(100), atTop...)
	e.Judge("Ingest's peak memory under large reports", "MB", report.AtMost(largeBodyBound), underReports...)
	return nil
}

// largeReport returns an App-V report of just under a size. Its first try finds out how long a launch's record is.
func (t *trial) largeReport(mebibytes float64) (*fleet.Request, error) {
	config := t.nextLoad().Traffic
	size := mebibytes * (1 << 20) * largeReportFill
	config.Mix = fleet.Mix{AppV: 1}
	config.Launches = int(size / bytesPerLaunch)
	var request fleet.Request
	for range 2 {
		traffic, err := fleet.NewTraffic(config)
		if err != nil {
			return nil, err
		}
		request = traffic.Next(request.Body[:0])
		config.Launches = int(float64(config.Launches) * size / float64(len(request.Body)))
	}
	return &request, nil
}

// postAtOnce returns how many copies of a report were taken. A resent report counts as stored.
func (s *server) postAtOnce(request *fleet.Request) (int64, error) {
	var taken atomic.Int64
	for range wavesOfReports {
		var senders errgroup.Group
		for range reportsAtOnce {
			senders.Go(func() error {
				status, err := s.post(request)
				if status == http.StatusOK {
					taken.Add(1)
				} else if status != http.StatusServiceUnavailable {
					return errors.Join(fmt.Errorf("a large report got status %d", status), err)
				}
				return nil
			})
		}
		if err := senders.Wait(); err != nil {
			return 0, err
		}
	}
	s.acknowledged.Fresh += taken.Load()
	s.acknowledged.Refused += wavesOfReports*reportsAtOnce - taken.Load()
	if taken.Load() == 0 {
		return 0, errors.New("no large report was taken")
	}
	return taken.Load(), nil
}

func (s *server) post(request *fleet.Request) (status int, err error) {
	conn := wire.Conn{Addr: strings.TrimPrefix(s.url, "http://")}
	defer conn.Close()
	response, err := conn.Do(request)
	return response.Status, err
}

// postOne fails unless the request is acknowledged.
func (s *server) postOne(request *fleet.Request) error {
	if status, err := s.post(request); status != http.StatusOK {
		return errors.Join(fmt.Errorf("a request of %d bytes got status %d", len(request.Body), status), err)
	}
	return nil
}

func measureLargeReport(ctx context.Context, t *trial, e *candidate) error {
	e.markReduced(t.reportMiB < fullSizes.reportMiB, fmt.Sprint("A report of ", t.reportMiB, " MiB"),
		fullSizes.reportMiB)
	small, smallErr := t.largeReport(t.reportMiB / 10)
	large, largeErr := t.largeReport(t.reportMiB)
	if err := errors.Join(smallErr, largeErr); err != nil {
		return err
	}
	const (
		smallIndex = iota
		largeIndex
	)
	var answered, cpu, memory [2][]float64 // each round's value, by the report's index
	for number := range t.rounds {
		for i, request := range []*fleet.Request{smallIndex: small, largeIndex: large} {
			up, err := t.start(ctx, e, launch{command: "up", cores: t.serverCore, profile: t.name})
			if err != nil {
				return err
			}
			_, quietErr := up.awaitQuiet(ctx)
			idle, _, idleErr := machine.Memory(up.process.PID())
			before, beforeErr := up.cpu()
			began := time.Now()
			if err := errors.Join(quietErr, idleErr, beforeErr, up.postOne(request)); err != nil {
				return err
			}
			answered[i] = append(answered[i], time.Since(began).Seconds()*1000)
			up.acknowledged.Fresh++
			// The API shows nothing pending once the report's last record is stored.
			_, storedErr := readCounted(ctx, up.console)
			_, quietErr = up.awaitQuiet(ctx)
			after, afterErr := up.cpu()
			_, peak, peakErr := machine.Memory(up.process.PID())
			_, checkErr := t.checkCounted(ctx, e, up)
			if err := errors.Join(storedErr, quietErr, afterErr, peakErr, checkErr); err != nil {
				return err
			}
			cpu[i] = append(cpu[i], after.since(before).total().Seconds()*1000)
			memory[i] = append(memory[i], (peak-idle)/megabyte)
			t.progress("round %d/%d  %d bytes", number+1, t.rounds, len(request.Body))
		}
	}
	for _, figure := range []struct {
		name, unit string
		values     [2][]float64
	}{{"time to the 200", "ms", answered}, {"CPU through to ClickHouse", "ms", cpu}, {"memory", "MB", memory}} {
		e.Judge("Ten times the report: "+figure.name, "×", report.AtMost(12),
			report.Ratios(figure.values[largeIndex], figure.values[smallIndex])...)
		e.Add("The small report: "+figure.name, figure.unit, figure.values[smallIndex]...)
		e.Add("The large report: "+figure.name, figure.unit, figure.values[largeIndex]...)
	}
	e.Note("The reports have %d and %d bytes.", len(small.Body), len(large.Body))
	return nil
}
