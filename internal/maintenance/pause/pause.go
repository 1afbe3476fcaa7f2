// Package pause lets a backup or a restore stop the processors for a while.
//
// A pause is a row of the table settings, which the processors poll. Its value is the time at which it expires, and
// its holder keeps renewing it, so a holder that dies cannot stop the processors for long. Ingest goes on serving
// clients during a pause, and their records wait in Kafka.
package pause

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// Reason is the name of a pause in settings.
type Reason string

const (
	// Backup lets a half-stored batch be finished, and no other begin.
	Backup Reason = "pause_backup"
	// Hold is like Backup, but lasts while the data moves to another server.
	// It has a name of its own, so that the end of another backup does not lift it.
	Hold Reason = "pause_hold"
	// Restore lets nothing be stored.
	Restore Reason = "pause_restore"

	// OtherSettings is the SQL condition for the settings that this package does not own.
	OtherSettings = "NOT startsWith(name, 'pause_')"

	// StageComment marks the database in which a restore loads its backup.
	StageComment = "The work of rollcall restore"

	// lease is how long a pause outlasts a holder that has died.
	lease = 15 * time.Second
	// renewEvery is how often a holder renews its pause.
	renewEvery = lease / 5
	// torn is the epoch while a restore replaces the tables.
	torn = "torn"
)

// State tells a processor whether it may store.
type State struct {
	// Backup is set during a pause for Backup or Hold.
	Backup bool
	// Restore is set during a pause for Restore.
	Restore bool
	// Epoch changes with each restore, after which a processor must drop all that it has cached.
	Epoch string
}

// Torn reports whether a restore has begun to replace the tables, and has not finished.
// Unlike a pause, this never expires.
func (s State) Torn() bool { return s.Epoch == torn }

// Read returns the present state.
func Read(ctx context.Context, conn driver.Conn) (s State, err error) {
	err = conn.QueryRow(ctx, `
		WITH toUInt32OrZero(value) > now() AS held
		SELECT toBool(max(name IN ('pause_backup', 'pause_hold') AND held)),
			toBool(max(name = 'pause_restore' AND held)),
			anyIf(value, name = 'pause_epoch')
		FROM settings FINAL`).Scan(&s.Backup, &s.Restore, &s.Epoch)
	if err != nil {
		return s, fmt.Errorf("look for a backup or a restore: %w", err)
	}
	return s, nil
}

// While pauses the processors until work returns. If the pause cannot be renewed, work's context ends.
func While(ctx context.Context, conn driver.Conn, reason Reason, work func(context.Context) error) error {
	if err := holdFor(ctx, conn, reason, lease); err != nil {
		return fmt.Errorf("pause the processors: %w", err)
	}
	paused, cancel := context.WithCancelCause(ctx)
	released := make(chan struct{})
	go func() {
		defer close(released)
		for retry.Sleep(paused, renewEvery) == nil {
			if err := holdFor(ctx, conn, reason, lease); err != nil {
				cancel(fmt.Errorf("keep the processors paused: %w", err))
			}
		}
		release(ctx, conn, reason)
	}()
	err := work(paused)
	if err != nil && paused.Err() != nil {
		err = context.Cause(paused)
	}
	cancel(nil)
	<-released
	return err
}

// holdFor makes the pause expire after the given time, by ClickHouse's clock.
func holdFor(ctx context.Context, conn driver.Conn, reason Reason, length time.Duration) error {
	return conn.Exec(ctx, `INSERT INTO settings SELECT {name:String}, toString(toUInt32(now()) + {seconds:UInt32})`,
		clickhouse.Named("name", string(reason)), clickhouse.Named("seconds", int(length.Seconds())))
}

// release ends the pause, even if ctx has ended. If it fails, the pause expires by itself.
func release(ctx context.Context, conn driver.Conn, reason Reason) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), renewEvery)
	defer cancel()
	_ = holdFor(ctx, conn, reason, 0)
}

// Replacing starts a new epoch once replace has succeeded. Until then the state is torn.
func Replacing(ctx context.Context, conn driver.Conn, replace func() error) error {
	set := func(epoch string) error {
		return conn.Exec(ctx, `INSERT INTO settings SELECT 'pause_epoch', {epoch:String}`,
			clickhouse.Named("epoch", epoch))
	}
	if err := set(torn); err != nil {
		return err
	}
	if err := replace(); err != nil {
		return err
	}
	return set(rand.Text())
}
