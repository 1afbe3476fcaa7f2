// Package retention sets how long rows and aggregates are kept, and drops the aggregates that are due.
// ClickHouse drops the rows itself.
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
)

// Days is how long something is kept after it was stored. Zero says nothing.
type Days uint16

const (
	// Forever is longer than any other.
	Forever Days = math.MaxUint16
	// A longer TTL could pass 2106, where ClickHouse's clock wraps round and all rows are due.
	maxDays     Days = 10_000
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

// Policy is kept in the database, so a role that is given none changes nothing.
type Policy struct {
	Rows, Aggregates Days
}

// Or fills in what p does not say.
func (p Policy) Or(other Policy) Policy {
	return Policy{cmp.Or(p.Rows, other.Rows), cmp.Or(p.Aggregates, other.Aggregates)}
}

// without leaves out all that other has a word on.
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
		SELECT toUInt16OrZero(anyIf(value, name = 'retain_rows')), toUInt16OrZero(anyIf(value, name = 'retain_aggregates'))
		FROM settings FINAL`).Scan((*uint16)(&p.Rows), (*uint16)(&p.Aggregates))
	return p, err
}

// rowTables have a stored_at, and a day that says which aggregates they feed.
var rowTables = []string{"omaha_apps", "omaha_events", "appv_launches"}

// Apply puts p into effect on one shard. It writes nothing that is in effect already.
func (p Policy) Apply(ctx context.Context, conn driver.Conn, log zerolog.Logger) error {
	stored, err := Stored(ctx, conn)
	if err != nil {
		return err
	}
	if p.Rows != 0 {
		for _, table := range rowTables {
			if err := setTTL(ctx, conn, table, p.Rows, log); err != nil {
				return err
			}
		}
		if err := setTTL(ctx, conn, "refusals", min(p.Rows, refusalDays), log); err != nil {
			return err
		}
	}
	if p.Aggregates != 0 {
		announce(log, "aggregates", cmp.Or(stored.Aggregates, Forever), p.Aggregates)
	}
	if err := save(ctx, conn, "retain_rows", stored.Rows, p.Rows); err != nil {
		return err
	}
	return save(ctx, conn, "retain_aggregates", stored.Aggregates, p.Aggregates)
}

func save(ctx context.Context, conn driver.Conn, name string, stored, days Days) error {
	if days == 0 || days == stored {
		return nil
	}
	return conn.Exec(ctx, `INSERT INTO settings SELECT {name:String}, {days:String}`,
		clickhouse.Named("name", name), clickhouse.Named("days", strconv.Itoa(int(days))))
}

func setTTL(ctx context.Context, conn driver.Conn, table string, days Days, log zerolog.Logger) error {
	var (
		current Days
		hasTTL  bool
	)
	err := conn.QueryRow(ctx, `
		SELECT toUInt16OrZero(extract(engine_full, ' TTL stored_at [+] toIntervalDay[(]([0-9]+)')), toBool(engine_full LIKE '% TTL %')
		FROM system.tables WHERE database = currentDatabase() AND name = {table:String}`,
		clickhouse.Named("table", table)).Scan((*uint16)(&current), &hasTTL)
	if !hasTTL {
		current = Forever
	}
	if err != nil || current == days {
		return err
	}
	announce(log, table, cmp.Or(current, Forever), days)
	change := fmt.Sprintf("MODIFY TTL stored_at + INTERVAL %d DAY", days)
	if days == Forever {
		change = "REMOVE TTL"
	}
	// Each part notes when it is due. Unless that is worked out again, a longer TTL would not save it.
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"materialize_ttl_after_modify": 1}))
	if err := conn.Exec(ctx, "ALTER TABLE "+table+" "+change); err != nil {
		return fmt.Errorf("set the retention of %s: %w", table, err)
	}
	return nil
}

func announce(log zerolog.Logger, what string, from, to Days) {
	if to < from {
		log.Warn().Msgf("shortening the retention of %s from %s to %s: what was stored before that will be deleted for good", what, from, to)
	} else if to > from {
		log.Info().Msgf("lengthening the retention of %s from %s to %s", what, from, to)
	}
}
