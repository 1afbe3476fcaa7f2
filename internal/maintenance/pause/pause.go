// Package pause lets a backup or a restore hold the processors back, through the table settings.
// Clients are answered meanwhile, and their records wait in Kafka.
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

// Reason is the name of a pause in settings. Its value is when it lapses.
type Reason string

const (
	// Backup lets a half-stored batch be finished, and no other begin.
	Backup Reason = "pause_backup"
	// Hold is Backup for a move. It has a name of its own, or the end of another backup would lift it.
	Hold Reason = "pause_hold"
	// Restore lets nothing be stored.
	Restore Reason = "pause_restore"

	// NotOurs is the condition for the settings that this package does not own.
	NotOurs = "NOT startsWith(name, 'pause_')"

	// lease is how long a pause outlasts a holder that has died.
	lease = 15 * time.Second
	torn  = "torn"
)

// State is what a processor must heed.
type State struct {
	Backup, Restore bool
	// Epoch changes with each restore, which outdates all that a processor remembers.
	Epoch string
}

// Torn reports a restore that has begun to replace the tables, and has not finished. It never lapses.
func (s State) Torn() bool { return s.Epoch == torn }

// Read returns the present state.
func Read(ctx context.Context, conn driver.Conn) (s State, err error) {
	err = conn.QueryRow(ctx, `
		WITH toUInt32OrZero(value) > now() AS held
		SELECT toBool(max(name IN ('pause_backup', 'pause_hold') AND held)), toBool(max(name = 'pause_restore' AND held)),
			anyIf(value, name = 'pause_epoch')
		FROM settings FINAL`).Scan(&s.Backup, &s.Restore, &s.Epoch)
	if err != nil {
		return s, fmt.Errorf("look for a backup or a restore: %w", err)
	}
	return s, nil
}

// While pauses the processors until work returns. If the pause cannot be renewed, work's context ends.
func While(ctx context.Context, conn driver.Conn, reason Reason, work func(context.Context) error) error {
	holdFor := func(ctx context.Context, length time.Duration) error {
		return conn.Exec(ctx, `INSERT INTO settings SELECT {name:String}, toString(toUInt32(now()) + {seconds:UInt32})`,
			clickhouse.Named("name", string(reason)), clickhouse.Named("seconds", int(length.Seconds())))
	}
	if err := holdFor(ctx, lease); err != nil {
		return fmt.Errorf("pause the processors: %w", err)
	}
	held, end := context.WithCancelCause(ctx)
	released := make(chan struct{})
	go func() {
		defer close(released)
		for retry.Sleep(held, lease/5) == nil {
			if err := holdFor(ctx, lease); err != nil {
				end(fmt.Errorf("keep the processors paused: %w", err))
			}
		}
		grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), lease/5)
		defer cancel()
		_ = holdFor(grace, 0) // Otherwise it lapses.
	}()
	err := work(held)
	if err != nil && held.Err() != nil {
		err = context.Cause(held)
	}
	end(nil)
	<-released
	return err
}

// Replacing starts a new epoch once replace has succeeded. Until then the state is torn.
func Replacing(ctx context.Context, conn driver.Conn, replace func() error) error {
	set := func(epoch string) error {
		return conn.Exec(ctx, `INSERT INTO settings SELECT 'pause_epoch', {epoch:String}`, clickhouse.Named("epoch", epoch))
	}
	if err := set(torn); err != nil {
		return err
	}
	if err := replace(); err != nil {
		return err
	}
	return set(rand.Text())
}
