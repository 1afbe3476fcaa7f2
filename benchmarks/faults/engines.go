//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// server is a Kafka or a ClickHouse that the harness runs.
type server struct {
	name  string
	disk  *disk // nil if none could be mounted
	kill  func() error
	start func(context.Context) error // It kills the server if the context ends first.

	startTook time.Duration // at the last restart
}

// restart ends an outage even if the run is over, as the counts have yet to be read.
func (s *server) restart(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stallTimeout)
	defer cancel()
	began := time.Now()
	err := s.start(ctx)
	s.startTook = time.Since(began)
	return err
}

// broker is the embedded Kafka or Apache Kafka.
type broker struct {
	*server
	flags   []string
	options []kgo.Opt
}

func (b *broker) client(opts ...kgo.Opt) (*kgo.Client, error) {
	return kgo.NewClient(append(opts, b.options...)...)
}

func (h *harness) startApacheKafka(ctx context.Context) (*broker, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*stallTimeout)
	defer cancel()
	dir := filepath.Join(h.rig.Dir, "apache")
	disk, err := h.mountDisk(ctx, filepath.Join(dir, "data"))
	if err != nil {
		return nil, err
	}
	b, err := testrig.StartApacheKafka(ctx, dir)
	if err != nil {
		return nil, err
	}
	kill := func() error { b.Kill(); return nil }
	h.rig.OnClose(kill)
	return &broker{
		server:  &server{name: "Kafka", disk: disk, kill: kill, start: b.Restart, startTook: 3 * time.Second},
		flags:   []string{"--kafka", b.Addr()},
		options: []kgo.Opt{kgo.SeedBrokers(b.Addr())},
	}, nil
}

func (h *harness) startEmbeddedKafka(ctx context.Context) (*broker, error) {
	cfg, disk, err := h.prepareEngine(ctx, "kafka")
	if err != nil {
		return nil, err
	}
	b, err := engine.StartKafka(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return &broker{
		server: h.adopt("Kafka", b, disk),
		flags:  rig.KafkaFlags(b),
		options: []kgo.Opt{
			kgo.SeedBrokers(b.Addr()), kgo.SASL(plain.Auth{User: b.User(), Pass: b.Password()}.AsMechanism()),
		},
	}, nil
}

// clickHouse is the embedded engine.
type clickHouse struct {
	*server
	engine *engine.ClickHouse
}

func (h *harness) startClickHouse(ctx context.Context) (*clickHouse, error) {
	cfg, disk, err := h.prepareEngine(ctx, "clickhouse")
	if err != nil {
		return nil, err
	}
	e, err := startClickHouseEngine(ctx, cfg)
	if err != nil {
		return nil, err
	}
	return &clickHouse{server: h.adopt("ClickHouse", e, disk), engine: e}, nil
}

func startClickHouseEngine(ctx context.Context, cfg engine.Config) (_ *engine.ClickHouse, err error) {
	cfg.Library, err = engine.Locate(ctx, os.Getenv("ROLLCALL_ENGINE"), os.Stderr)
	if err != nil {
		return nil, err
	}
	return engine.StartClickHouse(ctx, cfg)
}

// prepareEngine gives an embedded engine a disk and a port of its own.
func (h *harness) prepareEngine(ctx context.Context, name string) (cfg engine.Config, _ *disk, err error) {
	cfg = engine.Config{Dir: filepath.Join(h.rig.Dir, name), Log: h.log}
	cfg.Node.Port, err = h.reservePort(ctx)
	if err != nil {
		return cfg, nil, err
	}
	disk, err := h.mountDisk(ctx, cfg.Dir)
	return cfg, disk, err
}

type supervised interface {
	PID() int
	Stop() error
	Restart(context.Context) error
}

// adopt returns an embedded engine as a server, and stops it when the rig closes.
func (h *harness) adopt(name string, e supervised, disk *disk) *server {
	h.rig.OnClose(e.Stop)
	// It stays down until its restart. Its supervisor would choose the length of the outage,
	// and back off to ten seconds when kills come this often.
	kill := func() error {
		err := syscall.Kill(e.PID(), syscall.SIGKILL)
		_ = e.Stop() // It can only report the kill.
		if errors.Is(err, syscall.ESRCH) {
			return fmt.Errorf("%s had ended by itself", name)
		}
		return err
	}
	return &server{name: name, disk: disk, kill: kill, start: e.Restart, startTook: 100 * time.Millisecond}
}
