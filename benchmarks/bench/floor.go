//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

const floorCommand = "floor"

// floorResponse is as long as the response for one app.
var floorResponse = []byte(`<?xml version="1.0" encoding="UTF-8"?><response protocol="3.0" server="prod">` +
	`<daystart elapsed_seconds="43200" elapsed_days="7008"/>` +
	`<app appid="{00000000-0000-0000-0000-000000000000}" status="ok">` +
	`<updatecheck status="noupdate"/><ping status="ok"/></app></response>`)

// exitIfFloor never returns in a process that was started to be the floor.
func exitIfFloor() {
	if len(os.Args) > 2 && os.Args[1] == floorCommand {
		fmt.Fprintln(os.Stderr, serveFloor(os.Args[2], os.Args[3:]))
		os.Exit(1)
	}
}

// serveFloor takes the files of a certificate and its key, or none.
func serveFloor(address string, pair []string) error {
	if parsed, err := netip.ParseAddrPort(address); err != nil || !parsed.Addr().IsLoopback() {
		return errors.New("the floor listens only on loopback, such as 127.0.0.1:8090")
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	fmt.Printf(`{"role":"floor","address":%q}`+"\n", listener.Addr())
	floor := fasthttp.Server{Handler: func(ctx *fasthttp.RequestCtx) {
		ctx.SetContentType("text/xml; charset=utf-8")
		ctx.SetBody(floorResponse)
	}}
	if len(pair) == 2 {
		return floor.ServeTLS(listener, pair[0], pair[1])
	}
	return floor.Serve(listener)
}

func (t *trial) startFloor(ctx context.Context, pair ...string) (*server, error) {
	var process *testrig.Process
	err := t.onCores(t.serverCore, func() (err error) {
		process, err = t.rig.Start(exec.Command("/proc/self/exe",
			append([]string{floorCommand, "127.0.0.1:0"}, pair...)...))
		return err
	})
	if err != nil {
		return nil, err
	}
	url, err := process.URL(ctx, "floor")
	return &server{url: url, pids: map[string]int{"floor": process.PID()}}, err
}
