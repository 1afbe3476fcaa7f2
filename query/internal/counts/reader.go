package counts

import (
	"context"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/database"
	"github.com/rollcall-telemetry/rollcall/internal/day"
)

// The limits of one query.
const (
	Timeout   = 30 * time.Second
	MaxMemory = 4 << 30
)

// Reader runs the queries of one page or API call, which may be concurrent.
// It asks only once where the data begins, so it must not be kept for the next.
type Reader struct {
	// Connect is called for each query, and so only once a question's parameters have proved good.
	Connect   func(context.Context) (driver.Conn, error)
	Timeout   time.Duration
	MaxMemory int

	firstDays sync.Map // from a query to the func that returns its answer
}

// NewReader has the default limits.
func NewReader(connect func(context.Context) (driver.Conn, error)) *Reader {
	return &Reader{Connect: connect, Timeout: Timeout, MaxMemory: MaxMemory}
}

// Select runs a query that can change nothing, within the limits, and calls scan for each row.
// ClickHouse stops the query when ctx ends.
func (rd *Reader) Select(ctx context.Context, scan func(driver.Rows) error, query string, args ...any) error {
	conn, err := rd.Connect(ctx)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, rd.Timeout)
	defer cancel()
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"readonly": 2, "max_memory_usage": rd.MaxMemory,
		// It holds even if this process dies. The driver moves it to just after ctx's deadline.
		"max_execution_time": int(rd.Timeout/time.Second) + 1,
		// The SQL counts on these, whatever the user's profile says.
		"join_use_nulls": 0, "do_not_merge_across_partitions_select_final": 0, "timeout_overflow_mode": "throw",
	}))
	return database.Select(ctx, conn, scan, query, args...)
}

// FirstDay is the day from which a subject's data is whole, or day.Max if there is none.
// fromRows asks about its rows, which expire, and not its aggregates.
func (rd *Reader) FirstDay(ctx context.Context, subject *Subject, fromRows bool) (day.Day, error) {
	query := subject.firstDay
	if fromRows {
		query += " UNION ALL " + subject.firstWholeDay
	}
	ask, _ := rd.firstDays.LoadOrStore(query, sync.OnceValues(func() (day.Day, error) {
		first, found := day.Min, false
		err := rd.Select(ctx, func(rows driver.Rows) error {
			var unixDay int32
			err := rows.Scan(&unixDay)
			first, found = max(first, day.Min+day.Day(unixDay)), true
			return err
		}, query)
		if !found {
			first = day.Max
		}
		return first, err
	}))
	return ask.(func() (day.Day, error))()
}
