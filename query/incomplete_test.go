package query_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query"
)

func TestIncompleteNumbersGetAFlagAndABanner(t *testing.T) {
	t.Parallel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db := database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}
	conn, err := database.Open(t.Context(), db, zerolog.Nop())
	must(err)
	defer conn.Close()
	var spoolErr error
	role := query.New(query.Config{Database: db, Now: time.Now, SpoolReady: func() error { return spoolErr }})
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- role.Run(ctx) }()
	defer func() {
		stop()
		must(<-stopped)
	}()
	testrig.Eventually(t, "the role is ready", func() bool { return role.Ready() == nil })

	get := func(path string) string {
		response := httptest.NewRecorder()
		role.Handler().ServeHTTP(response, httptest.NewRequestWithContext(ctx, http.MethodGet, path, nil))
		return response.Body.String()
	}
	expect := func(reason, banner string) {
		t.Helper()
		var status struct {
			Incomplete bool
			Warnings   []struct{ Reason string }
		}
		body := get("/api/v1/status")
		must(json.Unmarshal([]byte(body), &status))
		var reasons []string
		for _, warning := range status.Warnings {
			reasons = append(reasons, warning.Reason)
		}
		if status.Incomplete != (reason != "") || strings.Join(reasons, " ") != reason {
			t.Errorf("want the warning %q, got %s", reason, body)
		}
		if !strings.Contains(get("/"), banner) {
			t.Errorf("the overview does not say %q", banner)
		}
	}
	expect("", "")

	var stage string
	must(conn.QueryRow(ctx, `SELECT currentDatabase() || '_restore'`).Scan(&stage))
	must(conn.Exec(ctx, "CREATE DATABASE "+database.Quoted(stage)+" COMMENT '"+pause.StageComment+"'"))
	expect("restore_unfinished", "A restore has not finished")

	_ = pause.Replacing(ctx, conn, func() error { return errors.New("killed") })
	expect("restore_torn", "a restore is half done")
	if err := role.Ready(); err == nil || !strings.Contains(err.Error(), "restore") {
		t.Errorf("after half a restore, Ready returned %v", err)
	}

	must(pause.Replacing(ctx, conn, func() error { return nil }))
	must(conn.Exec(ctx, "DROP DATABASE "+database.Quoted(stage)))
	expect("", "")

	spoolErr = errors.New("no space left on device")
	expect("spool_unavailable", "turning clients away")
}
