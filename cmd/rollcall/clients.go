package main

import (
	"context"
	"net"
	"path/filepath"
	"time"

	"github.com/rollcall-telemetry/rollcall/ingest"
	"github.com/rollcall-telemetry/rollcall/internal/kafka"
)

type clientFlags struct{}

// clientCommands are the tools for what clients are told.
type clientCommands struct{}

// appName is what the catalog calls an app, or "".
func (s *stack) appName(string) string {
	return ""
}

func (s *stack) openIngest(topic kafka.Config) (*ingest.Server, error) {
	f := s.flags
	login, err := s.appvLogin()
	if err != nil {
		return nil, err
	}
	server, err := ingest.Open(ingest.Config{
		SpoolDir: filepath.Join(f.Data, "spool"), MaxSpoolBytes: int64(f.MaxSpool), Kafka: topic,
		Now: s.now, Zone: f.DayZone.Location,
		MaxBodyBytes: int64(f.MaxBodyMemory), MaxConnections: f.MaxConnections, ReadTimeout: time.Duration(f.ReadTimeout),
		AppV: login,
		Log:  s.logger("ingest"), Metrics: s.metrics,
	})
	if err == nil {
		s.checks = append(s.checks, server.Ready)
	}
	return server, err
}

func (s *stack) startIngest(ctx context.Context, server *ingest.Server, listener net.Listener) {
	s.start(ctx, "ingest", func(ctx context.Context) error { return server.Run(ctx, listener) })
	s.log.Info().Str("role", "ingest").Stringer("address", listener.Addr()).Msg("answering clients")
}
