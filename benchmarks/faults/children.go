//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// killAll kills up and its engines at one moment, and returns once they are gone.
func (s *single) killAll() error {
	err := s.killEngines()
	s.launcher.kill(s.up)
	return err
}

// killEngines first stops up, which would start them again.
func (s *single) killEngines() error {
	if hasEnded := s.up.Signal(syscall.SIGSTOP) != nil; hasEnded {
		return nil // Its id may be another process's by now.
	}
	engines, err := children(s.up.PID())
	for _, child := range engines {
		if child.Kill() == nil {
			s.fault.note("engines killed with it", 1)
		}
	}
	for _, child := range engines {
		err = errors.Join(err, awaitExit(child), child.Release())
	}
	return err
}

// freezeEngine stops up's "kafka" or "clickhouse".
func (s *single) freezeEngine(name string) error {
	engines, err := children(s.up.PID())
	if err != nil {
		return err
	}
	for _, child := range engines {
		arguments, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", child.Pid)) // It may have ended.
		if strings.HasPrefix(string(arguments), "rollcall-"+name) {
			return child.Signal(syscall.SIGSTOP)
		}
	}
	return fmt.Errorf("/proc shows no %s under up", name)
}

// awaitExit waits for a process that is not a child of this one.
func awaitExit(p *os.Process) (err error) {
	// WithHandle fails if the process is gone already.
	_ = p.WithHandle(func(handle uintptr) {
		exit := []unix.PollFd{{Fd: int32(handle), Events: unix.POLLIN}}
		for err = unix.EINTR; errors.Is(err, unix.EINTR); {
			_, err = unix.Poll(exit, int(stallTimeout.Milliseconds()))
		}
		if err == nil && exit[0].Revents == 0 {
			err = fmt.Errorf("waiting for process %d to end: %w", p.Pid, errStalled)
		}
	})
	return err
}

// children returns handles, which cannot come to mean another process as an id can.
func children(parent int) ([]*os.Process, error) {
	if _, err := os.Stat("/proc/thread-self/children"); err != nil {
		return nil, fmt.Errorf("this kernel does not list a process's children: %w", err)
	}
	lists, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", parent))
	if err != nil {
		return nil, err
	}
	var found []*os.Process
	for _, list := range lists {
		text, _ := os.ReadFile(list) // A thread may have ended.
		for field := range strings.FieldsSeq(string(text)) {
			pid, err := strconv.Atoi(field)
			if err != nil {
				return nil, err
			}
			child, err := os.FindProcess(pid)
			if err != nil {
				return nil, err
			}
			found = append(found, child)
		}
	}
	return found, nil
}
