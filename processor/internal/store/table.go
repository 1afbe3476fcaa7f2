package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/ch-go/proto"
	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// block is the rows of one insert, by column.
type block struct {
	table   string
	rows    int
	columns []column
}

// chunkRows is how many rows go through all columns at once, while they are in the CPU's cache.
const chunkRows = 256

type column struct {
	name string
	// values returns a slice for those rows, which is valid until the next call.
	values func(from, to int) any
}

// table is a block that is being described.
type table[R any] struct {
	*block
	source []R
}

func newTable[R any](name string, source []R) table[R] {
	return table[R]{&block{table: name, rows: len(source)}, source}
}

// add gives t a column. V is the Go type that clickhouse-go takes for the column's type.
func add[R, V any](t table[R], name string, get func(*R) V) {
	var values []V
	t.columns = append(t.columns, column{name, func(from, to int) any {
		values = slices.Grow(values[:0], to-from)[:to-from]
		for i := range values {
			values[i] = get(&t.source[from+i])
		}
		return values
	}})
}

func addConstant[R, V any](t table[R], name string, value V) {
	add(t, name, func(*R) V { return value })
}

// insertOptions are the settings that differ from one insert to the next.
type insertOptions struct {
	token  string // if set, ClickHouse drops the block if it has seen this before
	quorum int    // if set, the replicas that must have the block
}

// insert sends b as a single block.
func insert(ctx context.Context, conn driver.Conn, b *block, options insertOptions) error {
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(insertSettings(options, Lease)))
	names := make([]string, len(b.columns))
	for i, c := range b.columns {
		names[i] = c.name
	}
	batch, err := conn.PrepareBatch(ctx, "INSERT INTO "+b.table+" ("+strings.Join(names, ", ")+")")
	if err != nil {
		return fmt.Errorf("insert into %s: %w", b.table, err)
	}
	if err := b.fill(batch); err != nil {
		return errors.Join(fmt.Errorf("insert into %s: %w", b.table, err), batch.Abort())
	}
	if err := batch.Send(); err != nil {
		return fmt.Errorf("insert into %s: %w", b.table, err)
	}
	return nil
}

func (b *block) fill(batch driver.Batch) error {
	targets, dictionaries := batch.Columns(), make([]*dictionary, len(b.columns))
	for i, target := range targets {
		if target.Type() == "LowCardinality(String)" {
			dictionaries[i] = newDictionary(b.rows)
		}
	}
	for from := 0; from < b.rows; from += chunkRows {
		for i, c := range b.columns {
			values := c.values(from, min(from+chunkRows, b.rows))
			if texts, ok := values.([]string); ok && dictionaries[i] != nil {
				dictionaries[i].add(texts)
			} else if _, err := targets[i].Append(values); err != nil {
				return fmt.Errorf("column %s: %w", c.name, err)
			}
		}
	}
	var encoded proto.Buffer
	for _, d := range dictionaries {
		if d != nil {
			d.encode(&encoded)
		}
	}
	reader := encoded.Reader()
	for i, d := range dictionaries {
		if d == nil {
			continue
		}
		if err := targets[i].Decode(reader, b.rows); err != nil {
			return fmt.Errorf("column %s: %w", b.columns[i].name, err)
		}
	}
	return nil
}

func insertSettings(options insertOptions, timeout time.Duration) clickhouse.Settings {
	return clickhouse.Settings{
		// These differ by version, so none is left to its default.
		"async_insert":               0,
		"insert_deduplicate":         1,
		"insert_deduplication_token": options.token,
		"insert_quorum":              options.quorum,
		"insert_quorum_parallel":     1,
		"insert_quorum_timeout":      (timeout / 2).Milliseconds(),
		// A block that was split would not be stored atomically.
		"max_insert_block_size": 1 << 30,
		// A client that freezes between its block and its end mark is cut off.
		"receive_timeout":                        int(timeout.Seconds()),
		"low_cardinality_allow_in_native_format": 1,
		"max_partitions_per_insert_block":        0,
	}
}
