package counts

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// The limits of one query.
const (
	Timeout   = 30 * time.Second
	MaxMemory = 4 << 30
)

// Reader runs the queries of one page or API call, which may be concurrent.
// It remembers what they all need, such as where the data begins, so it must not be kept for the next.
type Reader struct {
	// Connect is called for each query, and so only once a question's parameters have proved good.
	Connect   func(context.Context) (driver.Conn, error)
	Timeout   time.Duration
	MaxMemory int

	answers sync.Map // of once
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
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(database.PlanQuickly(clickhouse.Settings{
		"readonly": 2, "max_memory_usage": rd.MaxMemory,
		// It holds even if this process dies. The driver moves it to just after ctx's deadline.
		"max_execution_time": int(rd.Timeout/time.Second) + 1,
		// The SQL counts on these, whatever the user's profile says.
		"join_use_nulls": 0, "do_not_merge_across_partitions_select_final": 0, "timeout_overflow_mode": "throw",
		// It would apply a stack of filters one by one, and copy the columns after each.
		"query_plan_merge_filters": 0,
	})))
	return database.Select(ctx, conn, scan, query, args...)
}

// factQuery is what a Subject's facts return.
type factQuery struct {
	sql      string
	fromRows bool
	// slow says that it reads a row for each ping or event, so it is better not run twice.
	slow bool
}

// facts returns the facts of r's subject. Those of clients that send an id are costly, so a question that finds none goes without.
func (rd *Reader) facts(ctx context.Context, r *Request) (factQuery, error) {
	query, fromRows := r.Subject.facts(r)
	if r.Subject != Users {
		return factQuery{query, fromRows, fromRows}, nil
	}
	silent, err := rd.hasSilentDay(ctx, r)
	if err != nil {
		return factQuery{}, err
	}
	if silent {
		query, fromRows = pingFactsAcrossSilentDays(r)
	}
	found, err := rd.once(ctx, fmt.Sprintf("machines of %q, %d to %d", r.Filters, r.Start(), r.To),
		`SELECT toInt32(1) FROM omaha_machine_days WHERE `+InDays+` AND `+r.Where()+` LIMIT 1`, r.Args()...)
	if len(found) > 0 {
		query += " UNION ALL " + machineFacts(r)
	}
	return factQuery{query, fromRows, fromRows || len(found) > 0}, err
}

// once runs a query for numbers, unless one has been run under the same key.
func (rd *Reader) once(ctx context.Context, key, query string, args ...any) ([]int32, error) {
	ask, _ := rd.answers.LoadOrStore(key, sync.OnceValues(func() (all []int32, err error) {
		err = rd.Select(ctx, func(rows driver.Rows) error {
			all = append(all, 0)
			return rows.Scan(&all[len(all)-1])
		}, query, args...)
		return all, err
	}))
	return ask.(func() ([]int32, error))()
}
