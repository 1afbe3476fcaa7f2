//go:build linux

package main

import (
	"context"
	"syscall"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
)

// broker is the embedded Kafka or Apache Kafka.
type broker struct {
	flags   []string
	options []kgo.Opt
	kill    func() error
	restart func(context.Context) error
}

func (h *harness) broker(ctx context.Context) (*broker, error) {
	if b := h.apache; b != nil {
		return &broker{
			flags:   []string{"--kafka", b.Addr()},
			options: []kgo.Opt{kgo.SeedBrokers(b.Addr())},
			kill:    func() error { b.Kill(); return nil },
			restart: b.Restart,
		}, nil
	}
	b, err := h.rig.Kafka(ctx)
	if err != nil {
		return nil, err
	}
	return &broker{
		flags: rig.KafkaFlags(b),
		options: []kgo.Opt{
			kgo.SeedBrokers(b.Addr()), kgo.SASL(plain.Auth{User: b.User(), Pass: b.Password()}.AsMechanism()),
		},
		kill:    func() error { return killEngine(b) },
		restart: b.Restart,
	}, nil
}

func (b *broker) client(opts ...kgo.Opt) (*kgo.Client, error) {
	return kgo.NewClient(append(opts, b.options...)...)
}

type supervised interface {
	PID() int
	Stop() error
}

// killEngine leaves it down until Restart. Its supervisor would choose the length of the outage,
// and back off to ten seconds when kills come this often.
func killEngine(e supervised) error {
	err := syscall.Kill(e.PID(), syscall.SIGKILL)
	_ = e.Stop() // It can only report the kill.
	return err
}

// restartEngine ends an outage even if the run is over, as the counts have yet to be read.
func restartEngine(ctx context.Context, restart func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stallTimeout)
	defer cancel()
	return restart(ctx)
}
