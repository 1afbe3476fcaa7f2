//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const singleTopic = "up"

// single is `rollcall up`, with engines of its own unless Kafka is Apache's.
type single struct {
	*harness
	kafka    *broker // nil if it is inside
	up       *process
	endpoint *endpoint
	console  string
	kills    int
}

func (s *single) start(ctx context.Context) (_ *load, err error) {
	if s.apache != nil {
		s.kafka, err = s.broker(ctx)
		if err != nil {
			return nil, err
		}
	}
	load := newLoad(s.opts.seed, s.today)
	s.endpoint, err = load.addEndpoint(ctx)
	if err != nil {
		return nil, err
	}
	s.console, err = freeAddress(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.startUp(); err != nil {
		return nil, err
	}
	return load, awaitStatus(ctx, s.api(), "the API", func(api.Status) bool { return true })
}

func (s *single) api() api.Client { return api.Client("http://" + s.console) }

func (s *single) dir(parts ...string) string {
	return filepath.Join(s.rig.Dir, "up", filepath.Join(parts...))
}

func (s *single) startUp() error {
	args := []string{
		"--data", s.dir(), "--listen", s.endpoint.address, "--console", s.console, "--kafka-topic", singleTopic,
	}
	if s.kafka != nil {
		args = append(args, s.kafka.flags...)
	}
	up, err := s.launch("up", args...)
	if err != nil {
		return err
	}
	s.up = up
	// Killed, it would leave its engines writing in a folder that is being removed.
	s.rig.OnClose(func() error {
		_ = up.Stop() // Most have been killed, and finish has judged the last.
		return nil
	})
	return nil
}

func (s *single) inject(ctx context.Context, k kind) error {
	return k.up(s, ctx)
}

// kill aims at an insert and at requests in turn. It ends up and its engines at once, as a service
// manager would, but every third time the engines are spared, and must end by themselves.
func (s *single) kill(ctx context.Context) error {
	engines, err := children(s.up.PID())
	if err != nil {
		return err
	}
	s.kills++
	if s.kills%2 == 1 && s.awaitInsert(ctx) {
		s.fault.note(string(afterRows), 1)
	} else if err := s.awaitRequests(ctx, s.endpoint); err != nil {
		return err
	}
	s.launcher.kill(s.up)
	for _, child := range engines {
		if s.kills%3 != 0 && child.Kill() == nil {
			s.fault.note("engines killed with it", 1)
		}
		_ = child.Release() // It cannot fail on Linux.
	}
	return s.startUp()
}

// awaitInsert watches for a part being written, as no proxy fits inside up.
func (s *single) awaitInsert(ctx context.Context) bool {
	pattern := s.dir("clickhouse", "db", "data", databaseName, pick(s.random, batchTables...), "tmp_insert_*")
	for giveUp := time.Now().Add(3 * time.Second); time.Now().Before(giveUp) && sleep(ctx, time.Millisecond) == nil; {
		if parts, _ := filepath.Glob(pattern); len(parts) > 0 {
			return true
		}
	}
	return false
}

// children returns handles, which cannot come to mean another process as an id can.
func children(parent int) ([]*os.Process, error) {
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
	if len(found) == 0 {
		return nil, errors.New("/proc shows no engine under up")
	}
	return found, nil
}

func (s *single) progress(ctx context.Context) error {
	first := int64(-1)
	err := awaitStatus(ctx, s.api(), "up to store a batch", func(status api.Status) bool {
		if first < 0 {
			first = status.Stored
		}
		return status.Stored > first
	})
	if err != nil {
		return err
	}
	return awaitRise(ctx, "a 200", s.endpoint.acknowledged.Load, 1)
}

func (s *single) drain(ctx context.Context) error {
	return awaitStatus(ctx, s.api(), "the backlog to drain", func(status api.Status) bool {
		return status.Pending == 0
	})
}

// finish opens up's data folder to read the rows, as only up knows the password of its engine.
func (s *single) finish(ctx context.Context) (*observation, error) {
	seen := new(observation)
	if err := seen.readAPI(ctx, s.api(), s.today); err != nil {
		return nil, err
	}
	s.stop(s.up)
	if s.kafka != nil {
		if err := seen.readTopic(ctx, s.kafka, singleTopic); err != nil {
			return nil, err
		}
	}
	library, err := engine.Locate(ctx, os.Getenv("ROLLCALL_ENGINE"), os.Stderr)
	if err != nil {
		return nil, err
	}
	server, err := engine.StartClickHouse(ctx, engine.Config{Dir: s.dir("clickhouse"), Library: library, Log: s.log})
	if err != nil {
		return nil, err
	}
	s.rig.OnClose(server.Stop)
	db, err := s.openDatabase(server)
	if err != nil {
		return nil, err
	}
	if err := seen.readRows(ctx, db); err != nil {
		return nil, err
	}
	return seen, nil
}
