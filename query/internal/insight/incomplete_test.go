package insight_test

import (
	"errors"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

func TestAFullDiskIsAWarning(t *testing.T) {
	testrig.SkipIfShort(t, "starts ClickHouse twice")
	testrig.NeedsWholeServer(t)
	t.Parallel()
	cfg := engine.Config{Dir: t.TempDir(), Library: testrig.Library(t)}
	reasons := func() string {
		server, err := engine.StartClickHouse(t.Context(), cfg)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = server.Stop() }()
		conn, err := database.Open(t.Context(), database.Config{DSN: server.DSN(), Zone: time.UTC}, zerolog.Nop())
		if err != nil {
			t.Fatal(err)
		}
		source := &insight.Source{Reader: querytest.Reader(conn), Now: time.Now()}
		warnings, err := source.CurrentWarnings(t.Context())
		if err := errors.Join(err, conn.Close()); err != nil {
			t.Fatal(err)
		}
		return warnings.String()
	}
	same(t, "the warnings with room", reasons(), "")
	cfg.Node.Server = testrig.FullDisk
	same(t, "the warnings on a full disk", reasons(), "disk_full")
}
