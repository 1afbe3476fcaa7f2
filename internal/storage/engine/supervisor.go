package engine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const (
	probeTimeout = time.Second
	minBackoff   = 100 * time.Millisecond
	maxBackoff   = 10 * time.Second
)

// probeFunc succeeds once the engine takes requests.
type probeFunc func(context.Context, childSpec) error

// supervisor keeps one engine running on one port, with one password.
type supervisor struct {
	name  string
	spec  childSpec
	log   zerolog.Logger
	probe probeFunc
	pid   atomic.Int64

	mu   sync.Mutex
	halt func() error // It ends keepRunning and returns its result. It is nil while the engine is stopped.
}

func startSupervisor(ctx context.Context, name string, cfg Config, probe probeFunc) (*supervisor, error) {
	if cfg.Dir == "" {
		return nil, fmt.Errorf("embedded %s needs a data folder", name)
	}
	dir, err := filepath.Abs(cfg.Dir)
	if err != nil {
		return nil, err
	}
	node := cfg.Node
	node.Password = cmp.Or(node.Password, rand.Text())
	if node.Port == 0 {
		node.Port, err = FreePort(ctx)
		if err != nil {
			return nil, err
		}
	}
	s := &supervisor{
		name:  name,
		spec:  childSpec{Dir: dir, Library: cfg.Library, Node: node},
		log:   cfg.Log.With().Str("engine", name).Logger(),
		probe: probe,
	}
	if err := s.Restart(ctx); err != nil {
		return nil, err
	}
	return s, nil
}

// PID returns the id of the engine's latest process. It changes with each restart.
func (s *supervisor) PID() int { return int(s.pid.Load()) }

// Restart starts a stopped engine on the same port, with the same password, and
// returns when it is ready. The context bounds only that wait.
func (s *supervisor) Restart(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.halt != nil {
		return fmt.Errorf("embedded %s is already running", s.name)
	}
	child, err := s.launch(ctx)
	if err != nil {
		return fmt.Errorf("start embedded %s: %w", s.name, err)
	}
	running, cancel := context.WithCancel(context.WithoutCancel(ctx))
	result := make(chan error, 1)
	go func() { result <- s.keepRunning(running, child) }()
	s.halt = func() error {
		cancel()
		return <-result
	}
	return nil
}

// Stop shuts the engine down and waits for its process to end. An error means
// that it had to be killed or failed on the way. Stopping twice is harmless.
func (s *supervisor) Stop() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.halt == nil {
		return nil
	}
	err := s.halt()
	s.halt = nil
	if err != nil {
		return fmt.Errorf("stop embedded %s: %w", s.name, err)
	}
	return nil
}

// launch starts a child and waits until it serves. It leaves none behind on failure.
func (s *supervisor) launch(ctx context.Context) (*process, error) {
	child, err := startProcess(s.name, s.spec, s.log)
	if err != nil {
		return nil, err
	}
	s.pid.Store(int64(child.cmd.Process.Pid))
	for {
		probeCtx, cancel := context.WithTimeout(ctx, probeTimeout)
		err := s.probe(probeCtx, s.spec)
		cancel()
		if err == nil {
			child.markReady()
			return child, nil
		}
		select {
		case <-child.exited:
			return nil, child.startFailure()
		case <-ctx.Done():
			child.kill()
			return nil, errors.Join(ctx.Err(), err)
		case <-time.After(pollInterval):
		}
	}
}

// keepRunning replaces the child whenever it dies, and stops it when ctx ends.
func (s *supervisor) keepRunning(ctx context.Context, child *process) error {
	backoff := minBackoff
	for {
		readyAt := time.Now()
		select {
		case <-ctx.Done():
			return child.stop()
		case <-child.exited:
		}
		if time.Since(readyAt) > maxBackoff {
			backoff = minBackoff
		}
		cause := errors.New(child.cmd.ProcessState.String())
		for cause != nil {
			s.log.Error().Err(cause).Stringer("retry_in", backoff).Msg("embedded engine is down; restarting it")
			if retry.Sleep(ctx, backoff) == nil {
				child, cause = s.launch(ctx)
			}
			if cause != nil && ctx.Err() != nil {
				return nil // stopped with no child left to stop
			}
			backoff = min(2*backoff, maxBackoff)
		}
		s.log.Info().Int("pid", s.PID()).Msg("embedded engine is back")
	}
}
