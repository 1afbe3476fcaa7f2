package store

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

func TestAHugeBlockIsOnePart(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	must(t, s.Conn.Exec(t.Context(), `CREATE TABLE huge (n UInt32, padding FixedString(250)) ENGINE = MergeTree ORDER BY ()`))
	must(t, s.Conn.Exec(t.Context(), `SYSTEM STOP MERGES huge`))
	// ClickHouse's defaults for a block are about a million rows, and 256 MiB.
	huge := newTable("huge", make([]uint32, 1_200_000))
	addConstant(huge, "n", uint32(1))
	must(t, insert(t.Context(), s.Conn, huge.block, insertOptions{token: "token"}))
	var parts, rows uint64
	must(t, s.Conn.QueryRow(t.Context(), `SELECT uniqExact(_part), count() FROM huge`).Scan(&parts, &rows))
	if parts != 1 || rows != uint64(huge.rows) {
		t.Errorf("%d rows in %d parts", rows, parts)
	}
}

// The sizes are on each side of where a dictionary's keys get wider.
func TestTextsComeBackFromTheirDictionary(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	must(t, s.Conn.Exec(t.Context(), `CREATE TABLE texts (n UInt32, first LowCardinality(String), second LowCardinality(String)) ENGINE = Memory`))
	for _, distinct := range []uint32{1, 2, 255, 256, 257, 70_000} {
		numbers := make([]uint32, 3*distinct)
		for i := range numbers {
			numbers[i] = uint32(i) / 2 % distinct
		}
		texts := newTable("texts", numbers)
		add(texts, "n", func(n *uint32) uint32 { return *n })
		add(texts, "first", func(n *uint32) string { return strings.TrimPrefix(fmt.Sprint(*n), "0") })
		add(texts, "second", func(n *uint32) string { return strings.Repeat("é", int(*n%100)) })
		must(t, s.Conn.Exec(t.Context(), `TRUNCATE TABLE texts`))
		must(t, insert(t.Context(), s.Conn, texts.block, insertOptions{}))
		var right uint64
		must(t, s.Conn.QueryRow(t.Context(), `SELECT count() FROM texts WHERE first = if(n = 0, '', toString(n)) AND second = repeat('é', n % 100)`).Scan(&right))
		if right != uint64(len(numbers)) {
			t.Errorf("of %d rows with %d texts, %d are right", len(numbers), distinct, right)
		}
	}
}

func TestValuesOfAnotherWidthAreRefused(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	must(t, s.Conn.Exec(t.Context(), `CREATE TABLE widths (n UInt32) ENGINE = Memory`))
	narrow, wide := newTable("widths", make([]int, 4)), newTable("widths", make([]int, 4))
	addConstant(narrow, "n", uint16(1))
	addConstant(wide, "n", uint64(1))
	for _, b := range []*block{narrow.block, wide.block} {
		if err := insert(t.Context(), s.Conn, b, insertOptions{}); err == nil || !strings.Contains(err.Error(), "UInt32") {
			t.Errorf("got %v", err)
		}
	}
}

// The deadline is checked when a block arrives, but the part is committed at the end mark.
func TestAClientThatFreezesAfterItsBlockIsCutOff(t *testing.T) {
	t.Parallel()
	s := newStore(t)
	settings := insertSettings(insertOptions{token: "token"}, time.Second)
	ctx := clickhouse.Context(t.Context(), clickhouse.WithSettings(settings), clickhouse.WithQueryID("frozen"))
	batch, err := s.Conn.PrepareBatch(ctx, "INSERT INTO refusals (stored_at, deadline)")
	must(t, err)
	must(t, batch.Append(time.Now(), time.Now().Add(time.Hour)))
	must(t, batch.Flush())

	for running, giveUp := uint64(1), time.Now().Add(time.Minute); running > 0; time.Sleep(100 * time.Millisecond) {
		must(t, s.Conn.QueryRow(t.Context(), `SELECT count() FROM system.processes WHERE query_id = 'frozen'`).Scan(&running))
		if time.Now().After(giveUp) {
			t.Fatal("ClickHouse still waits for the client")
		}
	}
	if err := batch.Send(); err == nil {
		t.Error("the end mark was taken")
	}
	expect(t, s, 0)
}
