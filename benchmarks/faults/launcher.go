//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// launcher starts and ends rollcall's processes, and keeps what they all printed.
type launcher struct {
	rig    *rig.Rig
	binary string
	zone   *time.Location
	log    zerolog.Logger // the harness's and the engines'

	started  []*process
	badExits []error
}

type process struct {
	*testrig.Process
	name string
}

const harnessLog = "harness.log"

func newLauncher(ctx context.Context, r *rig.Rig, zone *time.Location) (*launcher, error) {
	file, err := os.Create(filepath.Join(r.Dir, harnessLog))
	if err != nil {
		return nil, err
	}
	r.OnClose(file.Close)
	r.Log = zerolog.New(file).With().Timestamp().Logger()
	binary, err := r.Binary(ctx)
	return &launcher{rig: r, binary: binary, zone: zone, log: r.Log}, err
}

func (l *launcher) launch(command string, args ...string) (*process, error) {
	cmd := exec.Command(l.binary, append([]string{
		command, "--day-zone", l.zone.String(), "--log-level", "debug",
	}, args...)...)
	started, err := l.rig.Start(cmd)
	if err != nil {
		return nil, err
	}
	p := &process{Process: started, name: fmt.Sprintf("%s (pid %d)", command, started.PID())}
	l.started = append(l.started, p)
	return p, nil
}

// kill is kill -9. It would hide a process that had died by itself, so it looks first.
func (l *launcher) kill(p *process) {
	if p.Signal(0) != nil {
		l.badExits = append(l.badExits, errors.Join(fmt.Errorf("%s ended by itself", p.name), p.Wait()))
	}
	p.Kill()
}

func (l *launcher) stop(p *process) {
	if err := p.Stop(); err != nil {
		l.badExits = append(l.badExits, fmt.Errorf("%s did not stop cleanly: %w", p.name, err))
	}
}

// crashes returns what went wrong in the processes, other than by a fault.
func (l *launcher) crashes() error {
	crash := regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: ).*(\n.*){0,30}`)
	errs := slices.Clone(l.badExits)
	for _, p := range l.started {
		if trace := crash.FindString(p.Output()); trace != "" {
			errs = append(errs, fmt.Errorf("%s: %s", p.name, trace))
		}
	}
	return errors.Join(errs...)
}

// keepLogs saves every log outside the rig's folder, which is about to go.
func (l *launcher) keepLogs(out io.Writer) {
	logs, _ := os.ReadFile(filepath.Join(l.rig.Dir, harnessLog)) // The rest is worth having without it.
	for _, p := range l.started {
		logs = fmt.Appendf(logs, "\n== %s\n%s", p.name, p.Output())
	}
	file, err := os.CreateTemp("", "rollcall-faults-*.log")
	if err == nil {
		_, err = file.Write(logs)
		err = errors.Join(err, file.Close())
	}
	if err != nil {
		fmt.Fprintln(out, "\nCannot keep the logs:", err)
		return
	}
	fmt.Fprintln(out, "\nThe logs are in", file.Name())
}

// freeAddress returns one that a restarted process can take again.
func freeAddress(ctx context.Context) (string, error) {
	port, err := engine.FreePort(ctx)
	return fmt.Sprintf("127.0.0.1:%d", port), err
}
