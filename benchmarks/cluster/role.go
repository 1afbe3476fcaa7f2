package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// recoveryTimeout is how long anything may take to come back.
const recoveryTimeout = 3 * time.Minute

// role is one process of the built binary, which keeps its addresses and its folder when it restarts.
type role struct {
	rig           *rig.Rig
	name, command string
	args          []string
	// address is where an ingest or a query node serves.
	address, metrics string

	// serving is held for writing while it is down. The simulator must know whether each request arrived.
	serving   sync.RWMutex
	processes []*testrig.Process // one for each start; the last is the current one
}

func newRole(ctx context.Context, r *rig.Rig, command string, number int, args []string) (*role, error) {
	address, err := freeAddress(ctx)
	if err != nil {
		return nil, err
	}
	metrics, err := freeAddress(ctx)
	if err != nil {
		return nil, err
	}
	name := fmt.Sprint(command, "-", number)
	data := filepath.Join(r.Dir, name)
	args = append(args, "--data", data, "--listen", address, "--console", address, "--metrics", metrics)
	return &role{rig: r, name: name, command: command, args: args, address: address, metrics: metrics}, nil
}

func freeAddress(ctx context.Context) (string, error) {
	port, err := engine.FreePort(ctx)
	return fmt.Sprint("127.0.0.1:", port), err
}

func (r *role) launch(ctx context.Context) error {
	process, err := r.rig.Rollcall(ctx, r.command, r.args...)
	if err == nil {
		r.processes = append(r.processes, process)
	}
	return err
}

func (r *role) awaitReady(ctx context.Context) error {
	return await(ctx, r.name+" is ready", func() bool {
		_, ok := r.get(ctx, "/readyz")
		return ok
	})
}

// restart ends the process with SIGTERM or kill -9, and starts it again.
func (r *role) restart(ctx context.Context, kill bool) error {
	r.serving.Lock()
	defer r.serving.Unlock()
	if process := r.processes[len(r.processes)-1]; kill {
		process.Kill()
	} else if err := process.Stop(); err != nil {
		return fmt.Errorf("stop %s: %w", r.name, err)
	}
	if err := r.launch(ctx); err != nil {
		return err
	}
	return r.awaitReady(ctx)
}

func (r *role) spoolIsEmpty(ctx context.Context) bool {
	metrics, _ := r.get(ctx, "/metrics")
	return strings.Contains(metrics, "\nrollcall_ingest_spool_records 0\n")
}

func (r *role) get(ctx context.Context, path string) (body string, ok bool) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+r.metrics+path, nil)
	if err != nil {
		return "", false
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return "", false
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	return string(text), err == nil && resp.StatusCode == http.StatusOK
}

func (r *role) log() string {
	var all strings.Builder
	for _, process := range r.processes {
		all.WriteString(process.Output())
	}
	return all.String()
}

func await(ctx context.Context, what string, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, recoveryTimeout)
	defer cancel()
	for !done() {
		if err := retry.Sleep(ctx, 20*time.Millisecond); err != nil {
			return fmt.Errorf("waiting until %s: %w", what, err)
		}
	}
	return nil
}

func runTool(ctx context.Context, binary string, environment []string, args ...string) error {
	tool := exec.CommandContext(ctx, binary, args...)
	tool.Env = environment
	tool.Stdout = os.Stdout
	tool.Stderr = os.Stderr
	if err := tool.Run(); err != nil {
		return fmt.Errorf("rollcall %s: %w", args[0], err)
	}
	return nil
}
