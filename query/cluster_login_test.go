package query_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query"
)

func TestShardsThatCannotLogInToEachOtherAreExplained(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{
		Engines: 2, Clusters: map[string][][]int{"two": {{0}, {1}}}, WithoutPassword: "two",
	})
	server := query.New(query.Config{
		Database: database.Config{
			DSN: servers.DSN("rollcall", "rollcall", 0), Password: servers.Password(), Cluster: "two", Zone: time.UTC,
		},
		Now:     time.Now,
		Metrics: prometheus.NewRegistry(),
	})
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- server.Run(ctx) }()
	defer func() {
		stop()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	}()

	deadline := time.Now().Add(time.Minute)
	for err := server.Ready(); err == nil || !strings.Contains(err.Error(), "remote_servers"); err = server.Ready() {
		if time.Now().After(deadline) {
			t.Fatalf("Ready returns %v, want an error that names remote_servers", err)
		}
		time.Sleep(50 * time.Millisecond)
	}
	for _, path := range []string{"/api/v1/status", "/"} {
		response := httptest.NewRecorder()
		server.Handler().ServeHTTP(response, httptest.NewRequestWithContext(ctx, http.MethodGet, path, nil))
		body := response.Body.String()
		explained := strings.Contains(body, "remote_servers") && !strings.Contains(body, "Stack trace")
		if response.Code != http.StatusServiceUnavailable || !explained {
			t.Errorf("%s: %d %s", path, response.Code, body)
		}
	}
}
