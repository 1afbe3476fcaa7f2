package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
)

// lockData creates the data folder, and keeps other processes out of it until this one ends.
func (s *stack) lockData() error {
	dir := s.flags.Data
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("--data: %w", err)
	}
	file, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return fmt.Errorf("--data: %w", err)
	}
	s.onStop(file.Close)
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return fmt.Errorf("the data folder %s is in use by another rollcall: stop it, or pass another folder with --data", dir)
	} else if err != nil {
		return fmt.Errorf("--data: lock %s: %w", dir, err)
	}
	return nil
}
