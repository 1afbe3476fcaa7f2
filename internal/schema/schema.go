// Package schema holds the ClickHouse tables' migrations, and the meaning of what they store.
package schema

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// NoPreviousPing is the gap of a client that has never pinged, or does not know when it did.
const NoPreviousPing = 65535

// BatchSlice is the slice under which an aggregate keeps the last batch of each stream.
const BatchSlice = "#batch"

// NoCatalog is the reason for an update check that was answered without one.
const NoCatalog = "no_catalog"

// PrecedenceTieBits is how many bits of a machine's precedence tell apart the requests of one
// millisecond. The others are that time. All are inverted.
const PrecedenceTieBits = 22

// The bits of a launch's state. The others are its milliseconds in use.
const (
	LaunchEnded     uint64 = 1 << 63
	LaunchNotFailed uint64 = 1 << 62
	LaunchTimeMask         = LaunchNotFailed - 1
)

// The outcomes of an event. Only the first two enter the failure rate.
const (
	OutcomeSucceeded = "succeeded"
	OutcomeFailed    = "failed"
	// OutcomeRebooted is Flatcar's second report of an update that has already succeeded.
	OutcomeRebooted = "rebooted"
	// OutcomeRoutine is the event that Flatcar attaches to every check. It reports nothing.
	OutcomeRoutine = "routine"
	OutcomeNone    = ""
)

// Outcomes lists them all.
var Outcomes = []string{OutcomeSucceeded, OutcomeFailed, OutcomeRebooted, OutcomeRoutine, OutcomeNone}

//go:embed migrations/*.sql
var files embed.FS

// Migrate applies the migrations that db lacks.
func Migrate(ctx context.Context, db *sql.DB) error {
	migrations, err := fs.Sub(files, "migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(goose.DialectClickHouse, db, migrations,
		goose.WithTableName("migrations"), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrate the schema: %w", err)
	}
	stored, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if stored > known {
		return retry.Permanent(fmt.Errorf("the database has schema version %d, and this release knows only %d: upgrade Rollcall", stored, known))
	}
	return nil
}
