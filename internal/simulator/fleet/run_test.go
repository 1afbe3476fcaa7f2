package fleet_test

import (
	"context"
	"errors"
	"hash/crc32"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

// blindServer answers with the day and reads nothing.
func blindServer(config *fleet.Config) fleet.ServerFunc {
	var now time.Time
	config.SetClock = func(at time.Time) { now = at }
	return func(_ context.Context, r *fleet.Request) (fleet.Response, error) { return onlyTheDay(r, now), nil }
}

func onlyTheDay(r *fleet.Request, now time.Time) fleet.Response {
	if protocol, found := jsonProtocols[r.Client]; found {
		return fleet.Response{
			Status: http.StatusOK,
			Body:   new(reference).respondInJSON(&omahaRequest{Protocol: protocol}, now),
		}
	}
	return fleet.Response{Status: http.StatusOK, Body: []byte(daystart(now))}
}

func TestConcurrencyChangesNothing(t *testing.T) {
	t.Parallel()
	type result struct {
		digest   uint64
		requests fleet.Requests
		users    fleet.Users
	}
	simulate := func(seed uint64, concurrency int) result {
		config := smallFleet(t, 150)
		config.Seed, config.Concurrency, config.Days, config.Quirks = seed, concurrency, 15, fleet.Quirks()
		server := blindServer(&config)
		var digest atomic.Uint64
		truth := run(t, config, fleet.ServerFunc(func(ctx context.Context, r *fleet.Request) (fleet.Response, error) {
			digest.Add(uint64(crc32.ChecksumIEEE(r.Body)) * uint64(r.At.Unix()))
			return server(ctx, r)
		}))
		return result{digest.Load(), truth.Requests, truth.Users(truth.Apps()[1].ID, 3, 9)}
	}
	alone := simulate(1, 1)
	if together := simulate(1, 64); together != alone {
		t.Errorf("64 workers gave %+v, and one gave %+v", together, alone)
	}
	if simulate(2, 1).digest == alone.digest {
		t.Error("another seed gave the same requests")
	}
}

func TestWorkersOverlapUnderAStillClock(t *testing.T) {
	t.Parallel()
	// Under synctest a sleep ends only once every worker is blocked, so the overlap does not depend on timing.
	synctest.Test(t, checkWorkersOverlap)
}

func checkWorkersOverlap(t *testing.T) {
	config := smallFleet(t, 100)
	config.Days = 3
	var clock time.Time
	var inFlight [4]bool
	var mutex sync.Mutex
	current, peak := 0, 0
	config.SetClock = func(now time.Time) {
		if !now.After(clock) || current != 0 {
			t.Errorf("the clock went from %v to %v with %d requests in flight", clock, now, current)
		}
		clock = now
	}
	run(t, config, fleet.ServerFunc(func(_ context.Context, r *fleet.Request) (fleet.Response, error) {
		mutex.Lock()
		defer mutex.Unlock()
		if !r.At.Equal(clock) || inFlight[r.Worker] {
			t.Errorf("worker %d sent at %v, with the clock at %v", r.Worker, r.At, clock)
		}
		inFlight[r.Worker], current, peak = true, current+1, max(peak, current+1)
		mutex.Unlock()
		time.Sleep(time.Millisecond)
		mutex.Lock()
		inFlight[r.Worker], current = false, current-1
		return onlyTheDay(r, r.At), nil
	}))
	if peak != config.Concurrency {
		t.Errorf("at most %d requests were in flight, want %d", peak, config.Concurrency)
	}
}

func TestAnOutageLeavesCountsExact(t *testing.T) {
	t.Parallel()
	config := smallFleet(t, 30)
	config.Days = 8
	server := newReference(&config)
	truth := run(t, config, fleet.ServerFunc(func(ctx context.Context, r *fleet.Request) (fleet.Response, error) {
		if dayNumber(r.At)-server.firstDay == 2 {
			return fleet.Response{Status: http.StatusServiceUnavailable}, nil
		}
		return server.Do(ctx, r)
	}))
	wantExact(t, truth, server)
	if users := truth.Users(truth.Apps()[0].ID, 2, 2); truth.Requests.Refused == 0 || users != (fleet.Users{}) {
		t.Errorf("during the outage: %+v, %+v", truth.Requests, users)
	}
}

func TestTheBadReleaseStandsOut(t *testing.T) {
	t.Parallel()
	config := fleet.DefaultConfig()
	config.Machines, config.Days, config.ChecksPerDay, config.Mix = 400, 30, 1, fleet.Mix{Windows: 1}
	server := blindServer(&config)
	truth := run(t, config, server)
	desktop := truth.Apps()[1]
	outcomes := truth.OutcomesByRelease(desktop.ID, 0, config.Days)
	for _, release := range desktop.Releases[3:] {
		o := outcomes[release.Version]
		if rate := float64(o.Failed) / float64(o.Failed+o.Succeeded); (rate > 0.15) != release.Bad {
			t.Errorf("%+v fails at a rate of %.2f", release, rate)
		}
	}
}

func TestRunStops(t *testing.T) {
	t.Parallel()
	broken := errors.New("broken")
	config := smallFleet(t, 20)
	server := blindServer(&config)
	checkResult := func(err error) fleet.ServerFunc {
		return func(context.Context, *fleet.Request) (fleet.Response, error) {
			return fleet.Response{Status: http.StatusOK}, err
		}
	}
	if _, err := fleet.Run(t.Context(), config, checkResult(broken)); !errors.Is(err, broken) {
		t.Errorf("with a broken server: %v", err)
	}
	if _, err := fleet.Run(t.Context(), config, checkResult(nil)); err == nil {
		t.Error("answers with no daystart were accepted")
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := fleet.Run(cancelled, config, server); !errors.Is(err, context.Canceled) {
		t.Errorf("when cancelled: %v", err)
	}
	if _, err := fleet.Run(t.Context(), fleet.Config{}, server); err == nil {
		t.Error("an empty Config was accepted")
	}
	config.Quirks = []fleet.Quirk{{Name: "no-such-quirk", Rate: 1}}
	if _, err := fleet.Run(t.Context(), config, server); err == nil {
		t.Error("an unknown quirk was accepted")
	}
}

func BenchmarkRun(b *testing.B) {
	config := fleet.DefaultConfig()
	config.Machines = 5000
	server := blindServer(&config)
	requests := 0
	b.ReportAllocs()
	for b.Loop() {
		truth, err := fleet.Run(b.Context(), config, server)
		if err != nil {
			b.Fatal(err)
		}
		requests += truth.Requests.Distinct + truth.Requests.Repeats
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(requests), "ns/request")
}
