package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/rollcall-telemetry/rollcall/internal/auth/oidc"
)

// listen opens the address that flag gives. Call it before any slow work, so that a busy port is reported at once.
func (s *stack) listen(ctx context.Context, flag, address string) (net.Listener, error) {
	// Read timeouts find dead clients, so keep-alive probes would only cost system calls.
	listener, err := (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf(
			"%s is already in use: stop what holds it, or pass another address with %s", address, flag)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	s.onStop(func() error {
		_ = listener.Close() // It is closed already if a server was started on it.
		return nil
	})
	return listener, nil
}

// serveMetrics serves --metrics, if it is set. Every readiness check must have been added.
func (s *stack) serveMetrics(ctx context.Context) error {
	if s.flags.Metrics == "" {
		return nil
	}
	listener, err := s.listen(ctx, "--metrics", s.flags.Metrics)
	if err != nil {
		return err
	}
	s.serve(ctx, listener, s.withProbes(s.withMetrics(http.NotFoundHandler()), nil))
	s.log.Info().Stringer("address", listener.Addr()).Msg("serving metrics")
	return nil
}

func (s *stack) withMetrics(handler http.Handler) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", handler)
	mux.Handle("GET /metrics", promhttp.HandlerFor(s.metrics, promhttp.HandlerOpts{}))
	return mux
}

// withProbes adds /healthz and /readyz to handler. A guard, if there is one, protects only handler.
func (s *stack) withProbes(handler http.Handler, guard *oidc.Guard) http.Handler {
	if guard != nil {
		handler = guard.Protect(handler)
	}
	mux := http.NewServeMux()
	mux.Handle("/", handler)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		err := s.ready()
		switch {
		case err == nil:
			_, _ = fmt.Fprintln(w, "ok")
		case guard != nil && !guard.Admits(r): // The reason may name internal servers.
			http.Error(w, "not ready", http.StatusServiceUnavailable)
		default:
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	})
	return mux
}

// serve runs an HTTP server until the stack stops.
func (s *stack) serve(ctx context.Context, listener net.Listener, handler http.Handler) {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       s.flags.idleTimeout(),
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(s.log, "", 0),
	}
	s.start(ctx, "the HTTP server", func(ctx context.Context) error {
		served := make(chan error, 1)
		go func() { served <- server.Serve(listener) }()
		select {
		case err := <-served:
			return err
		case <-ctx.Done():
		}
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 2*time.Second)
		defer cancel()
		if server.Shutdown(grace) != nil {
			return server.Close()
		}
		return nil
	})
}
