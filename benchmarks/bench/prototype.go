//go:build linux

package main

import (
	"context"
	"fmt"
	"os/exec"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/machine"
)

const (
	prototypeCommand = "prototype"
	prototypeName    = "Stripped-down prototype"
)

// startPrototype starts this program again as package prototype, with its own engines, on the server's core.
func (t *trial) startPrototype(ctx context.Context) (*server, error) {
	catalogFlags, err := t.catalog(upToDate)
	if err != nil {
		return nil, err
	}
	s := &server{}
	err = t.onCores(t.serverCore, func() (err error) {
		s.process, err = t.rig.Start(exec.Command("/proc/self/exe", prototypeCommand, catalogFlags[1]))
		return err
	})
	if err != nil {
		return nil, err
	}
	t.rig.OnClose(s.stop)
	s.url, err = s.process.URL(ctx, prototypeCommand)
	if err != nil {
		return nil, fmt.Errorf("start the prototype: %w", err)
	}
	s.metrics = s.url
	s.pids = machine.Children(s.process.PID())
	s.pids[mainProcess] = s.process.PID()
	return s, nil
}
