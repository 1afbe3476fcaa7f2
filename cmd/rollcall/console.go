package main

import (
	"context"
	"fmt"
	"net"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/database"
	"github.com/rollcall-telemetry/rollcall/internal/kafka"
	"github.com/rollcall-telemetry/rollcall/query"
)

type consoleFlags struct {
	ConsoleNoAuth bool `group:"Console" help:"Let anyone who reaches --console read the counts, on any address and by any host name."`
}

func (s *stack) listenConsole(ctx context.Context) (net.Listener, error) {
	listener, err := s.listen(ctx, "--console", s.flags.Console)
	if err != nil {
		return nil, err
	}
	if address, ok := listener.Addr().(*net.TCPAddr); !s.flags.ConsoleNoAuth && (!ok || !address.IP.IsLoopback()) {
		return nil, fmt.Errorf("--console %s would show the counts and user names to the network with no login: "+
			"pass --console-no-auth if something else guards it", s.flags.Console)
	}
	return listener, nil
}

// startQuery comes after the other roles have added their readiness checks, as it serves them.
func (s *stack) startQuery(ctx context.Context, listener net.Listener, topic kafka.Config, db database.Config, spooled func() uint64) *query.Server {
	role := query.New(query.Config{
		Database: db, Kafka: topic, Spooled: spooled, AppName: s.appName, LocalOnly: !s.flags.ConsoleNoAuth,
		Simulated: s.demo != nil, Now: time.Now, Log: s.logger("query"), Metrics: s.metrics,
	})
	s.checks = append(s.checks, role.Ready)
	s.start(ctx, "query", role.Run)
	s.serve(ctx, listener, role.Handler())
	s.log.Info().Str("role", "query").Stringer("address", listener.Addr()).Msg("serving the API")
	return role
}
