package apptest

import (
	"errors"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestUpIsNotUpWhileItsClickHouseIsDead(t *testing.T) {
	t.Parallel()
	dead := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer dead.Close()
	go func() {
		for conn, err := dead.Accept(); err == nil; conn, err = dead.Accept() {
			_ = conn.Close()
		}
	}()
	up := start(t, "up", "--data", t.TempDir(), "--clickhouse", "clickhouse://"+dead.Addr().String())
	said := must(up.Await(withTimeout(t), "Rollcall is (up|not ready yet: .*)"))(t)[1]
	equal(t, said+" names ClickHouse", strings.Contains(said, "ClickHouse"), true)
}

func TestTheOverviewSaysThatClickHousesDiskIsFull(t *testing.T) {
	testrig.NeedsWholeServer(t)
	testrig.SkipIfShort(t, "starts ClickHouse twice")
	t.Parallel()
	cfg := engine.Config{Dir: t.TempDir(), Library: testrig.Library(t)}
	roomy := must(engine.StartClickHouse(withTimeout(t), cfg))(t)
	conn, err := database.Open(withTimeout(t), database.Config{DSN: roomy.DSN(), Zone: time.UTC}, zerolog.Nop())
	if err == nil {
		err = conn.Close()
	}
	noError(t, errors.Join(err, roomy.Stop()))

	cfg.Node.Server = testrig.FullDisk
	full := must(engine.StartClickHouse(withTimeout(t), cfg))(t)
	t.Cleanup(func() { _ = full.Stop() })
	s := server{api: apiOf(t, start(t, "query", "--clickhouse", full.DSN()))}
	s.settled(t)
	s.pageShows(t, "/", "The numbers are incomplete", "disk is full")
	_, status := fetch(t, http.MethodGet, string(s.api)+"/api/v1/status", nil)
	equal(t, status+" is flagged", strings.Contains(status, `"incomplete":true`), true)
}
