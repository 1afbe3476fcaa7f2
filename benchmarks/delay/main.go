// Delay measures how soon a request can be queried after its 200, and how soon a warm `up` is ready.
//
//	go run ./benchmarks/delay
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/wire"
	"github.com/rollcall-telemetry/rollcall/internal/fleet"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const (
	probes   = 25
	restarts = 7
)

func main() {
	connections := flag.Int("connections", 16, "connections that send other requests meanwhile, as fast as they are answered")
	rig.Main(func(ctx context.Context, r *rig.Rig) error {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
		defer cancel()
		up, _, err := start(ctx, r)
		if err != nil {
			return err
		}
		if err := measureDelay(ctx, up, *connections); err != nil {
			return err
		}
		var starts []time.Duration
		for range restarts {
			if err := up.Stop(); err != nil {
				return err
			}
			var took time.Duration
			if up, took, err = start(ctx, r); err != nil {
				return err
			}
			starts = append(starts, took)
		}
		fmt.Println("A warm up is ready after", spread(starts))
		return up.Stop()
	})
}

func spread(times []time.Duration) string {
	slices.Sort(times)
	return fmt.Sprintf("%.2f s (median of %d; %.2f to %.2f)", times[len(times)/2].Seconds(), len(times), times[0].Seconds(), times[len(times)-1].Seconds())
}

// start times `up` until all three roles are ready, which is when it prints its addresses.
func start(ctx context.Context, r *rig.Rig) (*testrig.Process, time.Duration, error) {
	if _, err := r.Binary(ctx); err != nil {
		return nil, 0, err
	}
	began := time.Now()
	up, err := r.Rollcall(ctx, "up")
	if err == nil {
		_, err = up.Await(ctx, "Rollcall is up")
	}
	return up, time.Since(began), err
}

func measureDelay(ctx context.Context, up *testrig.Process, connections int) error {
	clients, clientsErr := up.URL(ctx, "ingest")
	console, consoleErr := up.URL(ctx, "query")
	if err := errors.Join(clientsErr, consoleErr); err != nil {
		return err
	}
	address, began := strings.TrimPrefix(clients, "http://"), time.Now()
	loading, stop := context.WithCancel(ctx)
	defer stop()
	var load errgroup.Group
	for i := range connections {
		config := fleet.DefaultTrafficConfig(began)
		config.Seed = uint64(1 + i)
		load.Go(func() error { _, err := wire.Flood(loading, address, config); return err })
	}

	var delays []time.Duration
	for i := range probes {
		// Uneven pauses spread the probes over the processor's cycle.
		time.Sleep(time.Duration(i*137%700) * time.Millisecond)
		delay, err := probe(ctx, address, api.Client(console), fmt.Sprint("probe-", i))
		if err != nil {
			return err
		}
		delays = append(delays, delay)
	}
	stop()
	elapsed := time.Since(began)
	if err := load.Wait(); err != nil {
		return err
	}
	status, err := api.Client(console).Settled(ctx)
	fmt.Printf("At %.0f requests/s, one can be queried after %s\n", float64(status.Stored)/elapsed.Seconds(), spread(delays))
	return err
}

func probe(ctx context.Context, address string, console api.Client, app string) (time.Duration, error) {
	conn := wire.Conn{Addr: address}
	defer conn.Close()
	body := `<request protocol="3.0"><app appid="` + app + `"><ping r="-1"/></app></request>`
	if response, err := conn.Do(&fleet.Request{Path: "/service/update2", Body: []byte(body)}); err != nil || response.Status != http.StatusOK {
		return 0, errors.Join(fmt.Errorf("the probe got status %d", response.Status), err)
	}
	for answered := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		if answer, err := console.Counts(ctx, "omaha/users?app="+app); err != nil || answer.Rows[0].RollCall == 1 {
			return time.Since(answered), err
		}
	}
}
