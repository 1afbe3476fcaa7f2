//go:build linux

package main

import (
	"context"
	"fmt"
	"net"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/wire"
	"github.com/rollcall-telemetry/rollcall/internal/fleet"
)

type round struct {
	requests             int64
	elapsed, cpu, stolen time.Duration
}

func (r round) rate() float64 { return float64(r.requests) / r.elapsed.Seconds() }
func (r round) cost() float64 { return float64(r.cpu.Microseconds()) / float64(r.requests) }

// steal is the percentage of the cores' time that went to other machines on the same host.
func (r round) steal() float64 {
	return 100 * r.stolen.Seconds() / r.elapsed.Seconds() / float64(runtime.NumCPU())
}

// measure gives every contestant the same requests in rounds of the same number.
func measure(ctx context.Context, c *contestant, number int, opts options) (round, error) {
	before, err := cpuTime(c.process.PID())
	if err != nil {
		return round{}, err
	}
	began, stolenBefore := time.Now(), stolenTime()
	ctx, cancel := context.WithTimeout(ctx, opts.duration)
	defer cancel()
	var (
		clients  errgroup.Group
		answered atomic.Int64
	)
	for i := range opts.connections {
		config := fleet.DefaultTrafficConfig(began)
		config.Seed = uint64(1 + number*opts.connections + i)
		clients.Go(func() error {
			n, err := wire.Flood(ctx, c.address, config)
			answered.Add(n)
			return err
		})
	}
	if err := clients.Wait(); err != nil {
		return round{}, err
	}
	elapsed, stolen := time.Since(began), stolenTime()-stolenBefore
	time.Sleep(300 * time.Millisecond) // Publishing the last requests is part of their cost.
	after, err := cpuTime(c.process.PID())
	return round{answered.Load(), elapsed, after - before, stolen}, err
}

// serveFloor reads each request and answers with constant bytes, as long as a one-app answer.
func serveFloor() error {
	answer := []byte(`<?xml version="1.0" encoding="UTF-8"?><response protocol="3.0" server="prod">` +
		`<daystart elapsed_seconds="43200" elapsed_days="7008"/><app appid="{00000000-0000-0000-0000-000000000000}" status="ok">` +
		`<updatecheck status="noupdate"/><ping status="ok"/></app></response>`)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Printf(`{"role":"ingest","address":%q}`+"\n", listener.Addr())
	return fasthttp.Serve(listener, func(ctx *fasthttp.RequestCtx) {
		ctx.SetContentType("text/xml; charset=utf-8")
		ctx.SetBody(answer)
	})
}
