// Package querytest fills databases for the tests of queries.
package querytest

import (
	"context"
	"net/url"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/rollup"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Database is filled by the real processor.
type Database struct {
	Config database.Config
	Conn   driver.Conn

	producer   *kgo.Client
	partitions int32
	sent       uint64
}

// Stored returns a database from [Open] that has a batch or more for each list.
func Stored(t *testing.T, zone *time.Location, batches ...[]*record.Record) driver.Conn {
	t.Helper()
	db := Open(t, zone)
	db.Store(t, batches...)
	return db.Conn
}

// Open returns an empty database. It merges no parts, so the SQL meets all the copies that a merge would hide.
func Open(t *testing.T, zone *time.Location) *Database {
	t.Helper()
	testrig.SkipIfShort(t, "fills a database through the processor")
	cfg := pipeline.TestConfig(t, 1)
	cfg.Zone = zone
	db := start(t, cfg)
	for _, table := range []string{
		"omaha_machine_days", "omaha_machines", "omaha_ping_counts", "appv_usage", "appv_packages", "appv_launches",
		"appv_inventory", "appv_hosts",
	} {
		must(t, db.Conn.Exec(t.Context(), "SYSTEM STOP MERGES "+table))
	}
	return db
}

// OpenSharded returns an empty cluster of two shards, which get the records in turn.
func OpenSharded(t *testing.T) *Database {
	t.Helper()
	testrig.SkipIfShort(t, "fills a cluster through the processor")
	servers := testrig.ClickHouseServers(t, testrig.Layout{
		Engines:  2,
		Clusters: map[string][][]int{"two": {{0}, {1}}},
	})
	dsn, err := url.Parse(servers.DSN("rollcall", "sharded", 0))
	must(t, err)
	dsn.User = url.UserPassword(dsn.User.Username(), servers.Password())
	return start(t, pipeline.Config{
		DSN:      dsn.String(),
		Cluster:  "two",
		Zone:     time.UTC,
		SpoolDir: t.TempDir(),
		Kafka:    pipeline.Topic(testrig.Kafka(t), 2),
		Log:      zerolog.New(zerolog.NewTestWriter(t)),
	})
}

func start(t *testing.T, cfg pipeline.Config) *Database {
	t.Helper()
	db := &Database{
		Config:     database.Config{DSN: cfg.DSN, Cluster: cfg.Cluster, Zone: cfg.Zone},
		partitions: cfg.Kafka.Partitions,
	}
	var err error
	db.Conn, err = database.Open(t.Context(), db.Config, cfg.Log)
	must(t, err)
	t.Cleanup(func() { _ = db.Conn.Close() })
	pipeline.StartForTest(t, cfg, time.Now())
	db.producer, err = cfg.Kafka.Client(kgo.DefaultProduceTopic(cfg.Kafka.Topic), kgo.UnknownTopicRetries(-1),
		kgo.RecordPartitioner(kgo.ManualPartitioner()))
	must(t, err)
	t.Cleanup(db.producer.Close)
	return db
}

// Store returns once the processor has stored a batch or more for each list.
func (db *Database) Store(t *testing.T, batches ...[]*record.Record) {
	t.Helper()
	for _, batch := range batches {
		var values []*kgo.Record
		for _, r := range batch {
			db.sent++
			r.Version = record.Version
			r.Source = 1
			r.Sequence = db.sent
			value, err := r.MarshalVT()
			must(t, err)
			values = append(values, &kgo.Record{Value: value, Partition: int32(db.sent) % db.partitions})
		}
		must(t, db.producer.ProduceSync(t.Context(), values...).FirstErr())
		const selectStored = `SELECT toUInt64(sum(next_offset)) FROM progress FINAL`
		var stored uint64
		for giveUp := time.Now().Add(2 * time.Minute); stored < db.sent; time.Sleep(50 * time.Millisecond) {
			must(t, db.Conn.QueryRow(t.Context(), selectStored).Scan(&stored))
			if time.Now().After(giveUp) {
				t.Fatalf("%d of %d records are stored", stored, db.sent)
			}
		}
	}
}

// RollUp runs the rollup's job once, for the days up to last.
func (db *Database) RollUp(t *testing.T, last day.Day) {
	t.Helper()
	must(t, pipeline.RollUp(t.Context(), db.Config, last))
}

// Coverage says which days a query would read from the rollup now.
func (db *Database) Coverage(t *testing.T) *rollup.Coverage {
	t.Helper()
	coverage, err := rollup.ReadCoverage(t.Context(), Reader(db.Conn).Select)
	must(t, err)
	return coverage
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
