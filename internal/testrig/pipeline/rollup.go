package pipeline

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// RollUp runs the rollup's job once, for the days up to last. A Pipeline does not run that job by itself, because
// the job goes by the real clock.
func RollUp(ctx context.Context, db database.Config, last day.Day) error {
	job, err := rollup.Open(ctx, db, zerolog.Nop())
	if err != nil {
		return err
	}
	defer job.Close()
	// ClickHouse takes a moment to release the lock of an earlier job.
	for {
		err := job.CatchUp(ctx, last)
		if !errors.Is(err, database.ErrLocked) {
			return err
		}
		if err := retry.Sleep(ctx, 20*time.Millisecond); err != nil {
			return fmt.Errorf("wait for another rollup job: %w", err)
		}
	}
}
