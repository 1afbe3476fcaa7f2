package testrig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// startTimeout is generous, as other packages' tests compete for the cores.
const startTimeout = 2 * time.Minute

var (
	locateLibrary = sync.OnceValues(func() (string, error) {
		return engine.Locate(context.Background(), os.Getenv("ROLLCALL_ENGINE"), os.Stderr)
	})

	sharedClickHouse struct {
		once      sync.Once
		engine    *engine.ClickHouse
		err       error
		databases atomic.Int64
	}
)

// Library returns the path of the ClickHouse library, which it fetches on first
// use. As for the binary, ROLLCALL_ENGINE names a file to use instead.
func Library(t testing.TB) string {
	t.Helper()
	library, err := locateLibrary()
	require(t, err)
	return library
}

// ClickHouse returns a DSN whose path names a database that does not exist yet,
// on an engine that all the tests of this binary share.
func ClickHouse(t testing.TB) string {
	t.Helper()
	requireMain(t)
	library := Library(t)
	shared := &sharedClickHouse
	shared.once.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
		defer cancel()
		shared.engine, shared.err = engine.StartClickHouse(ctx, engine.Config{
			Dir:     filepath.Join(scratchDir, "clickhouse"),
			Library: library,
			Log:     zerolog.New(os.Stderr),
		})
	})
	require(t, shared.err)
	return fmt.Sprintf("%s/test_%d", shared.engine.DSN(), shared.databases.Add(1))
}

func stopSharedClickHouse() error {
	if sharedClickHouse.engine == nil {
		return nil
	}
	return sharedClickHouse.engine.Stop()
}

// Kafka starts an embedded broker for this test alone.
func Kafka(t testing.TB) *engine.Kafka {
	t.Helper()
	requireMain(t)
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	kafka, err := engine.StartKafka(ctx, engine.Config{Dir: t.TempDir(), Log: zerolog.New(zerolog.NewTestWriter(t))})
	require(t, err)
	t.Cleanup(func() {
		if err := kafka.Stop(); err != nil {
			t.Error(err)
		}
	})
	return kafka
}
