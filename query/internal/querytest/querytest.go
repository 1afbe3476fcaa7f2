// Package querytest fills databases for the tests of queries.
package querytest

import (
	"context"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Stored returns a database that the real processor has filled, with a batch or more for each list.
// It merges no parts, so the SQL meets all the copies that a merge would hide.
func Stored(t *testing.T, zone *time.Location, batches ...[]*record.Record) driver.Conn {
	t.Helper()
	testrig.SkipIfShort(t, "fills a database through the processor")
	cfg := pipeline.TestConfig(t, 1)
	cfg.Zone = zone
	conn, err := database.Open(t.Context(), database.Config{DSN: cfg.DSN, Zone: zone}, cfg.Log)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	for _, table := range []string{
		"omaha_machine_days", "omaha_machines", "omaha_ping_counts", "appv_usage", "appv_packages", "appv_launches",
		"appv_inventory", "appv_hosts",
	} {
		must(t, conn.Exec(t.Context(), "SYSTEM STOP MERGES "+table))
	}
	pipeline.StartForTest(t, cfg, time.Now())
	client, err := cfg.Kafka.Client(kgo.DefaultProduceTopic(cfg.Kafka.Topic), kgo.UnknownTopicRetries(-1))
	must(t, err)
	defer client.Close()

	var sent, next uint64
	for _, batch := range batches {
		var values []*kgo.Record
		for _, r := range batch {
			sent++
			r.Version, r.Source, r.Sequence = record.Version, 1, sent
			value, err := r.MarshalVT()
			must(t, err)
			values = append(values, kgo.SliceRecord(value))
		}
		must(t, client.ProduceSync(t.Context(), values...).FirstErr())
		for giveUp := time.Now().Add(2 * time.Minute); next < sent; time.Sleep(50 * time.Millisecond) {
			must(t, conn.QueryRow(t.Context(), `SELECT max(next_offset) FROM progress`).Scan(&next))
			if time.Now().After(giveUp) {
				t.Fatalf("%d of %d records are stored", next, sent)
			}
		}
	}
	return conn
}

// Reader reads from conn.
func Reader(conn driver.Conn) *counts.Reader {
	return counts.NewReader(func(context.Context) (driver.Conn, error) { return conn, nil })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
