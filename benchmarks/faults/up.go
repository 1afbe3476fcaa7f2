//go:build linux

package main

import (
	"context"
	"path/filepath"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const singleTopic = "up"

// single is `rollcall up`, with engines of its own unless Kafka is Apache's.
type single struct {
	*harness
	disk     *disk // nil if none could be mounted
	load     *load
	up       *process
	endpoint *endpoint
	console  string
	kills    int
}

func (s *single) start(ctx context.Context) (_ *load, err error) {
	s.disk, err = s.mountDisk(ctx, s.dir())
	if err != nil {
		return nil, err
	}
	address, err := s.reserveAddress(ctx)
	if err != nil {
		return nil, err
	}
	s.load = newLoad(s.opts, s.today)
	s.endpoint = s.load.addEndpoint(address)
	s.console, err = s.reserveAddress(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.startUp(); err != nil {
		return nil, err
	}
	return s.load, awaitStatus(ctx, s.api(), "the API", func(api.Status) bool { return true })
}

func (s *single) api() api.Client { return api.Client("http://" + s.console) }

func (s *single) dir(parts ...string) string {
	return filepath.Join(s.rig.Dir, "up", filepath.Join(parts...))
}

func (s *single) startUp() error {
	args := []string{
		"--data", s.dir(), "--listen", s.endpoint.address, "--console", s.console, "--kafka-topic", singleTopic,
	}
	if s.apache != nil {
		args = append(args, s.apache.flags...)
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
	if err := k.up(s, ctx); err != nil {
		return err
	}
	return s.progress(ctx)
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
	differences := s.verifyAtEnd("--data", s.dir())
	s.stop(s.up)
	if s.apache != nil {
		if err := seen.readTopic(ctx, s.apache, singleTopic); err != nil {
			return nil, err
		}
	}
	server, err := startClickHouseEngine(ctx, engine.Config{Dir: s.dir("clickhouse"), Log: s.log})
	if err != nil {
		return nil, err
	}
	s.rig.OnClose(server.Stop)
	db, err := s.openDatabase(server.DSN())
	if err != nil {
		return nil, err
	}
	if err := seen.readRows(ctx, db); err != nil {
		return nil, err
	}
	return seen, differences
}
