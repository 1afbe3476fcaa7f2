package backup

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// patience is how long a half-stored batch may take to find a processor.
const patience = 30 * time.Second

// Write makes a backup in the new folder dir. It pauses the processors for a second or two.
// With hold set they stay paused throughout, and until hold returns, which gets the finished backup.
func Write(ctx context.Context, cfg database.Config, dir string, hold func(context.Context, *Manifest)) (*Manifest, error) {
	if cfg.Cluster != "" {
		return nil, errCluster
	}
	cluster, err := database.Connect(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	w := &writer{conn: cluster.Shards[0].Nodes[0]}
	if err := w.describe(ctx); err != nil {
		return nil, err
	}
	if w.draft, err = newDraft(dir); err != nil {
		return nil, err
	}
	defer os.RemoveAll(w.draft.dir) // A finished one has another name.

	var copying *copies
	finish := func() error {
		if err := copying.Wait(); err != nil {
			return err
		}
		return w.draft.finish(&w.manifest)
	}
	reason := pause.Backup
	if hold != nil {
		reason = pause.Hold
	}
	err = pause.While(ctx, w.conn, reason, func(held context.Context) (err error) {
		if copying, err = w.snapshot(ctx); err != nil || hold == nil {
			return err
		}
		if err = finish(); err == nil {
			hold(held, &w.manifest)
		}
		return err
	})
	if err == nil && hold == nil {
		err = finish()
	}
	return &w.manifest, err
}

type writer struct {
	conn     driver.Conn
	draft    *draft
	tables   []layout
	manifest Manifest
}

func (w *writer) describe(ctx context.Context) error {
	var version int64
	err := w.conn.QueryRow(ctx, `SELECT max(version_id), assumeNotNull((SELECT any(value) FROM settings FINAL WHERE name = 'day_zone')) FROM migrations`).
		Scan(&version, &w.manifest.DayZone)
	if err != nil {
		return fmt.Errorf("find Rollcall's tables in ClickHouse: %w", err)
	}
	w.manifest.Format, w.manifest.Schema = format, int(version)
	migrations, err := migrationsUpTo(w.manifest.Schema)
	if err != nil {
		return err
	}
	tables, err := layouts(ctx, w.conn)
	for _, table := range tables {
		if creates(migrations, table.name) { // An analyst's own table could not be restored.
			w.tables = append(w.tables, table)
			w.manifest.Tables = append(w.manifest.Tables, Table{Name: table.name, Columns: table.columns})
		}
	}
	return err
}

func creates(migrations []schema.Migration, table string) bool {
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			if strings.HasPrefix(string(statement), "CREATE TABLE IF NOT EXISTS "+table+" ") {
				return true
			}
		}
	}
	return false
}

// snapshot starts to read every table at a moment between batches. A query keeps to the parts
// that it found at its start, so the processors can then go on.
func (w *writer) snapshot(ctx context.Context) (*copies, error) {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		before, err := awaitQuiet(ctx, w.conn)
		if err != nil {
			return nil, err
		}
		if state, err := pause.Read(ctx, w.conn); err != nil || state.Restore || state.Torn() {
			return nil, errors.Join(err, errors.New("a restore is under way, or was interrupted"))
		}
		if half, err := w.halfStored(ctx); err != nil {
			return nil, err
		} else if half {
			continue
		}
		w.manifest.TakenAt = time.Now().UTC().Truncate(time.Second)
		copying := w.startCopies(ctx)
		after, err := activity(ctx, w.conn)
		if err == nil && after == before {
			return copying, nil
		}
		copying.stop()
		if _ = copying.Wait(); err != nil { // They were stopped.
			return nil, err
		}
	}
	return nil, errors.New("a batch is half stored: start a processor to finish it")
}

// halfStored looks in each table that shows its batches for one that progress lacks.
func (w *writer) halfStored(ctx context.Context) (half bool, err error) {
	const next = `(SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress)`
	// Only a stream's first batch can be older than this, and there progress has no row to go by.
	const recent = ` AND stored_at >= (SELECT min(at) FROM (SELECT max(stored_at) AS at FROM progress GROUP BY stream))`
	var ahead []string
	for _, table := range w.tables {
		where := "batch > " + next + "[stream]"
		switch {
		case table.has("slice"):
			where = "slice = '" + schema.BatchSlice + "' AND batch > " + next + "[toUInt64OrZero(toString(value))]"
		case table.has("batch") && table.has("stored_at"):
			where += recent
		case table.has("stored_at") && table.name != "progress":
			where = "stored_at > (SELECT max(stored_at) FROM progress)"
		case !table.has("batch"):
			continue
		}
		ahead = append(ahead, "SELECT count() AS n FROM "+table.name+" WHERE "+where)
	}
	err = w.conn.QueryRow(ctx, "SELECT toBool(sum(n) > 0) FROM ("+strings.Join(ahead, " UNION ALL ")+")").Scan(&half)
	return half, err
}

type copies struct {
	*errgroup.Group
	stop context.CancelFunc
}

// startCopies returns once every table's query has begun, or failed.
func (w *writer) startCopies(ctx context.Context) *copies {
	ctx, stop := context.WithCancel(clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"max_threads": 1, "max_block_size": 4096, "max_execution_time": 0,
	})))
	group, ctx := errgroup.WithContext(ctx)
	var begun sync.WaitGroup
	for i, table := range w.tables {
		begun.Add(1)
		group.Go(func() error {
			rows, err := w.conn.Query(ctx, selectAll(table))
			if begun.Done(); err == nil {
				entry := &w.manifest.Tables[i]
				err = errors.Join(w.draft.write(entry.file(), func(file io.Writer) error { return copyRows(file, rows, entry) }), rows.Close())
			}
			if err != nil {
				return fmt.Errorf("copy %s: %w", table.name, err)
			}
			return nil
		})
	}
	begun.Wait()
	return &copies{group, stop}
}

func selectAll(table layout) string {
	columns, from := table.list(), table.name
	switch table.name {
	case "settings":
		from += " FINAL WHERE " + pause.NotOurs
	case "progress": // What waited in Kafka is no part of the backup, and must not show as pending for ever.
		columns = strings.Replace(columns, "`log_end`", "toUInt64(next_offset)", 1)
	}
	return "SELECT formatRow('TabSeparated', " + columns + ") FROM " + from
}

func copyRows(file io.Writer, rows driver.Rows, entry *Table) error {
	compressor, err := zstd.NewWriter(file, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20))
	if err != nil {
		return err
	}
	out := bufio.NewWriter(compressor)
	var line string
	for entry.Rows = 0; err == nil && rows.Next(); entry.Rows++ {
		if err = rows.Scan(&line); err == nil {
			_, err = out.WriteString(line)
		}
	}
	return errors.Join(err, rows.Err(), out.Flush(), compressor.Close())
}
