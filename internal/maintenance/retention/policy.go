// Package retention sets how long rows and aggregates are kept, and drops the aggregates that are due.
//
// Each table declares in package schema which of the two it follows. Both run from when the data was stored, and not
// from the day that it is about, so an import of old data is kept as long as any other. ClickHouse drops rows by
// itself, by a TTL. An aggregate does not say when it was stored, so [Run] records that for each day in the table
// stored_days, and deletes the days that are due.
package retention

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// Days is how long something is kept after it was stored. Zero means that it is not set.
type Days uint16

const (
	// Forever is longer than any other.
	Forever Days = math.MaxUint16
	// maxDays keeps a TTL from passing 2106, where ClickHouse's clock wraps round and all rows would be due.
	maxDays Days = 10_000
	// refusalDays is the longest that refusals are kept.
	refusalDays Days = 30
)

// UnmarshalText reads "400d", "400" or "forever".
func (d *Days) UnmarshalText(text []byte) error {
	word := strings.ToLower(strings.TrimSpace(string(text)))
	if word == Forever.String() {
		*d = Forever
		return nil
	}
	n, err := strconv.ParseUint(strings.TrimSuffix(word, "d"), 10, 16)
	if err != nil || n == 0 || Days(n) > maxDays {
		return fmt.Errorf("%q is neither forever nor a number of days from 1d to %s", text, maxDays)
	}
	*d = Days(n)
	return nil
}

func (d Days) String() string {
	if d == Forever {
		return "forever"
	}
	return strconv.Itoa(int(d)) + "d"
}

// Policy is the retention of rows and of aggregates.
// It is stored in the database, so a role that is started without one changes nothing.
type Policy struct {
	Rows       Days
	Aggregates Days
}

// Or returns p, with other's values where p's are not set.
func (p Policy) Or(other Policy) Policy {
	return Policy{Rows: cmp.Or(p.Rows, other.Rows), Aggregates: cmp.Or(p.Aggregates, other.Aggregates)}
}

// without returns p without the values that are set in other.
func (p Policy) without(other Policy) Policy {
	if other.Rows != 0 {
		p.Rows = 0
	}
	if other.Aggregates != 0 {
		p.Aggregates = 0
	}
	return p
}

// Stored returns what has been set on one server, which leaves out the defaults.
func Stored(ctx context.Context, conn driver.Conn) (p Policy, err error) {
	err = conn.QueryRow(ctx, `
		SELECT toUInt16OrZero(anyIf(value, name = 'retain_rows')),
			toUInt16OrZero(anyIf(value, name = 'retain_aggregates'))
		FROM settings FINAL`).Scan((*uint16)(&p.Rows), (*uint16)(&p.Aggregates))
	return p, err
}

// Apply puts p into effect on one shard. It writes nothing that is in effect already.
func (p Policy) Apply(ctx context.Context, conn driver.Conn, log zerolog.Logger) error {
	stored, err := Stored(ctx, conn)
	if err != nil {
		return err
	}
	if p.Rows != 0 {
		if err := setRowRetention(ctx, conn, p.Rows, log); err != nil {
			return err
		}
	}
	if p.Aggregates != 0 {
		logChange(log, "aggregates", cmp.Or(stored.Aggregates, Forever), p.Aggregates)
	}
	if err := save(ctx, conn, "retain_rows", stored.Rows, p.Rows); err != nil {
		return err
	}
	return save(ctx, conn, "retain_aggregates", stored.Aggregates, p.Aggregates)
}

func setRowRetention(ctx context.Context, conn driver.Conn, days Days, log zerolog.Logger) error {
	for _, table := range schema.TablesWith(schema.RowRetention) {
		if err := setTTL(ctx, conn, table.Name, days, log); err != nil {
			return err
		}
	}
	for _, table := range schema.TablesWith(schema.RefusalRetention) {
		if err := setTTL(ctx, conn, table.Name, min(days, refusalDays), log); err != nil {
			return err
		}
	}
	return nil
}

// save writes days to the named setting, unless it is not set or is stored already.
func save(ctx context.Context, conn driver.Conn, name string, stored, days Days) error {
	if days == 0 || days == stored {
		return nil
	}
	return conn.Exec(ctx, `INSERT INTO settings SELECT {name:String}, {days:String}`,
		clickhouse.Named("name", name), clickhouse.Named("days", strconv.Itoa(int(days))))
}

// currentTTL returns Forever for a table with no TTL, and 0 for one whose TTL has a form that Rollcall does not write.
func currentTTL(ctx context.Context, conn driver.Conn, table string) (Days, error) {
	var days uint16
	var hasTTL bool
	err := conn.QueryRow(ctx, `
		SELECT toUInt16OrZero(extract(engine_full, ' TTL stored_at [+] toIntervalDay[(]([0-9]+)')),
			toBool(engine_full LIKE '% TTL %')
		FROM system.tables WHERE database = currentDatabase() AND name = {table:String}`,
		clickhouse.Named("table", table)).Scan(&days, &hasTTL)
	if !hasTTL {
		return Forever, err
	}
	return Days(days), err
}

func setTTL(ctx context.Context, conn driver.Conn, table string, days Days, log zerolog.Logger) error {
	current, err := currentTTL(ctx, conn, table)
	if err != nil || current == days {
		return err
	}
	if err := database.CheckRoom(ctx, conn); err != nil {
		return err
	}
	logChange(log, table, cmp.Or(current, Forever), days)
	change := fmt.Sprintf("MODIFY TTL stored_at + INTERVAL %d DAY", days)
	if days == Forever {
		change = "REMOVE TTL"
	}
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	// Each part records when it is due. Unless that is computed again, a longer TTL would not save it.
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"materialize_ttl_after_modify": 1}))
	if err := conn.Exec(ctx, "ALTER TABLE "+table+" "+change); err != nil {
		return fmt.Errorf("set the retention of %s: %w", table, err)
	}
	return nil
}

func logChange(log zerolog.Logger, what string, from, to Days) {
	if to < from {
		log.Warn().Msgf("shortening the retention of %s from %s to %s: "+
			"what was stored before that will be deleted for good", what, from, to)
	} else if to > from {
		log.Info().Msgf("lengthening the retention of %s from %s to %s", what, from, to)
	}
}
