package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// lockData creates the data folder, and keeps other processes out of it until this one ends.
func (s *stack) lockData() error {
	dir := s.flags.Data
	if demo.IsFolder(dir) && s.demo == nil {
		return fmt.Errorf("the data folder %s holds simulated data: pass another with --data, or run `rollcall up --demo`", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("--data: %w", err)
	}
	unlock, err := engine.TryLockDir(dir)
	if errors.Is(err, engine.ErrLocked) {
		return fmt.Errorf("the data folder %s is in use by another rollcall: stop it, or pass another folder with --data", dir)
	} else if err != nil {
		return fmt.Errorf("--data: %w", err)
	}
	s.onStop(func() error {
		unlock()
		return nil
	})
	return nil
}
