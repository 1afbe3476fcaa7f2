//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// launcher starts and ends rollcall's processes, and keeps what they all printed.
type launcher struct {
	rig    *rig.Rig
	binary string
	// oldBinary has the binary of -from, for each command that has not been upgraded yet.
	oldBinary map[string]string
	zone      *time.Location
	log       zerolog.Logger // the harness's and the engines'

	started  []*process
	badExits []error
}

type process struct {
	*testrig.Process
	name string
}

const harnessLog = "harness.log"

func newLauncher(ctx context.Context, r *rig.Rig, binary string, zone *time.Location) (*launcher, error) {
	file, err := os.Create(filepath.Join(r.Dir, harnessLog))
	if err != nil {
		return nil, err
	}
	r.OnClose(file.Close)
	r.Log = zerolog.New(file).With().Timestamp().Logger()
	if binary == "" {
		binary, err = r.Binary(ctx)
	}
	return &launcher{rig: r, binary: binary, zone: zone, log: r.Log}, err
}

// startFrom has the servers run an older binary, until they are upgraded. An empty path means the present one.
func (l *launcher) startFrom(binary string) {
	l.oldBinary = map[string]string{"ingest": binary, "processor": binary, "query": binary, "up": binary}
}

// upgrade has these commands run the present binary from their next start.
func (l *launcher) upgrade(commands ...string) {
	for _, command := range commands {
		delete(l.oldBinary, command)
	}
}

// launch starts a server.
func (l *launcher) launch(command string, args ...string) (*process, error) {
	return l.command(command, append([]string{"--day-zone", l.zone.String(), "--log-level", "debug"}, args...)...)
}

// command starts any of rollcall's commands.
func (l *launcher) command(command string, args ...string) (*process, error) {
	cmd := exec.Command(cmp.Or(l.oldBinary[command], l.binary), append([]string{command}, args...)...)
	started, err := l.rig.Start(cmd)
	if err != nil {
		return nil, err
	}
	p := &process{Process: started, name: fmt.Sprintf("%s (pid %d)", command, started.PID())}
	l.started = append(l.started, p)
	return p, nil
}

// awaitOutput returns the text that matches pattern, once the process has printed it.
func (p *process) awaitOutput(ctx context.Context, pattern string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	match, err := p.Await(ctx, pattern)
	if err != nil {
		return "", err
	}
	return match[0], nil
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

// reservePort returns a TCP port that stays free while its server is down, also with other runs on the machine.
// It is below the ports that the engines and the kernel pick. Among runs, the UDP port of that number is the claim.
func (l *launcher) reservePort(ctx context.Context) (port int, err error) {
	const (
		firstPort = 10000
		portCount = 2000
		attempts  = 100
	)
	var config net.ListenConfig
	for range attempts {
		port = firstPort + rand.IntN(portCount)
		var claim net.PacketConn
		claim, err = config.ListenPacket(ctx, "udp", loopbackAddress(port))
		if err != nil {
			continue
		}
		l.rig.OnClose(claim.Close)
		var listener net.Listener
		listener, err = config.Listen(ctx, "tcp", loopbackAddress(port))
		if err == nil {
			return port, listener.Close()
		}
	}
	return 0, fmt.Errorf("find a free port: %w", err)
}

func (l *launcher) reserveAddress(ctx context.Context) (string, error) {
	port, err := l.reservePort(ctx)
	return loopbackAddress(port), err
}

func loopbackAddress(port int) string { return fmt.Sprint("127.0.0.1:", port) }
