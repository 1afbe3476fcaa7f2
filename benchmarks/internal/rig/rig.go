// Package rig gives a benchmark a built rollcall and real engines, in a folder that it removes.
package rig

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// Rig is one benchmark's scratch folder and what runs in it.
type Rig struct {
	Dir string
	Log zerolog.Logger

	binary string
	stops  []func() error
}

// Main parses the flags, runs a benchmark until it ends or is interrupted, cleans up, and exits.
func Main(run func(context.Context, *Rig) error) {
	isChild, err := engine.RunChild()
	if !isChild {
		flag.Parse()
		err = runAndCleanUp(run)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func runAndCleanUp(run func(context.Context, *Rig) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	// Not the system's temporary folder, which may be memory, where a sync costs nothing.
	cache, err := os.UserCacheDir()
	if err == nil {
		err = os.MkdirAll(filepath.Join(cache, "rollcall"), 0o700)
	}
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(filepath.Join(cache, "rollcall"), "benchmark-")
	if err != nil {
		return err
	}
	r := New(dir)
	err = run(ctx, r)
	return errors.Join(err, r.Close(), os.RemoveAll(dir))
}

// New returns a rig that works in dir.
func New(dir string) *Rig {
	// ROLLCALL_KAFKA in the user's shell, say, would draw the load to a real cluster.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "ROLLCALL_") && name != "ROLLCALL_ENGINE" {
			_ = os.Unsetenv(name) // It fails only for a bad name.
		}
	}
	return &Rig{
		Dir: dir,
		Log: zerolog.New(zerolog.ConsoleWriter{Out: os.Stderr, NoColor: true}).With().Timestamp().Logger(),
	}
}

// OnClose has Close call stop, in reverse order of these calls.
func (r *Rig) OnClose(stop func() error) {
	r.stops = append(r.stops, stop)
}

// Close stops all that the rig started.
func (r *Rig) Close() (err error) {
	for _, stop := range slices.Backward(r.stops) {
		err = errors.Join(err, stop())
	}
	return err
}

// Kafka starts the embedded broker.
func (r *Rig) Kafka(ctx context.Context) (*engine.Kafka, error) {
	broker, err := engine.StartKafka(ctx, engine.Config{Dir: filepath.Join(r.Dir, "kafka"), Log: r.Log})
	if err == nil {
		r.OnClose(broker.Stop)
	}
	return broker, err
}

// ClickHouse starts the embedded engine.
func (r *Rig) ClickHouse(ctx context.Context) (*engine.ClickHouse, error) {
	library, err := engine.Locate(ctx, os.Getenv("ROLLCALL_ENGINE"), os.Stderr)
	if err != nil {
		return nil, err
	}
	server, err := engine.StartClickHouse(ctx, engine.Config{
		Dir:     filepath.Join(r.Dir, "clickhouse"),
		Library: library,
		Log:     r.Log,
	})
	if err == nil {
		r.OnClose(server.Stop)
	}
	return server, err
}

// Binary builds rollcall on first use.
func (r *Rig) Binary(ctx context.Context) (path string, err error) {
	if r.binary == "" {
		r.binary, err = testrig.Build(ctx, r.Dir)
	}
	return r.binary, err
}

// Rollcall starts a command, on free ports and the rig's data folder unless args say otherwise.
func (r *Rig) Rollcall(ctx context.Context, command string, args ...string) (*testrig.Process, error) {
	binary, err := r.Binary(ctx)
	if err != nil {
		return nil, err
	}
	defaults := []string{
		command, "--data", filepath.Join(r.Dir, "data"), "--listen", "127.0.0.1:0", "--console", "127.0.0.1:0",
	}
	return r.Start(exec.Command(binary, append(defaults, args...)...))
}

// Start runs cmd until Close.
func (r *Rig) Start(cmd *exec.Cmd) (*testrig.Process, error) {
	process, err := testrig.StartProcess(cmd)
	if err == nil {
		r.OnClose(func() error { process.Kill(); return nil })
	}
	return process, err
}

// KafkaFlags point a role at the embedded broker.
func KafkaFlags(broker *engine.Kafka) []string {
	return []string{"--kafka", broker.Addr(), "--kafka-user", broker.User(), "--kafka-password", broker.Password()}
}

// NoonZone returns one in which it is about noon, so that the day will not end during a run.
func NoonZone() (*time.Location, error) {
	return time.LoadLocation(fmt.Sprintf("Etc/GMT%+d", time.Now().UTC().Hour()-12)) // Etc/GMT+3 is three hours behind.
}
