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

// halfStoredTimeout is how long a backup waits for a processor to finish a half-stored batch.
const halfStoredTimeout = 30 * time.Second

var errCluster = errors.New("backup and restore work on one ClickHouse server. " +
	"A cluster's rows must stay on their shard: " +
	"stop the processors, and use ClickHouse's own BACKUP and RESTORE on each shard")

// Write makes a backup in the new folder dir. It pauses the processors for a second or two.
//
// If hold is not nil, the processors stay paused for the whole backup. Write then calls hold with the finished
// backup, and lets them go on only when it returns.
func Write(
	ctx context.Context, cfg database.Config, dir string, hold func(context.Context, *Manifest),
) (*Manifest, error) {
	if cfg.Cluster != "" {
		return nil, errCluster
	}
	ctx, cancel := database.WithoutReadTimeout(ctx)
	defer cancel()
	cluster, err := database.Connect(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	w := &writer{conn: cluster.Shards[0].Nodes[0]}
	if err := w.describe(ctx); err != nil {
		return nil, err
	}
	w.draft, err = newDraft(dir)
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(w.draft.dir) // After a success the folder has been renamed, and this does nothing.

	if hold == nil {
		err = w.write(ctx)
	} else {
		err = w.writeAndHold(ctx, hold)
	}
	return &w.manifest, err
}

// writer makes one backup.
type writer struct {
	conn     driver.Conn
	draft    *draft
	tables   []layout // in the same order as manifest.Tables
	manifest Manifest
}

// write pauses the processors only until the copies have begun.
func (w *writer) write(ctx context.Context) error {
	var running *copies
	err := pause.While(ctx, w.conn, pause.Backup, func(context.Context) (err error) {
		running, err = w.snapshot(ctx) // The copies outlast the pause, so they do not take its context.
		return err
	})
	if err != nil {
		return err
	}
	return w.finish(running)
}

func (w *writer) writeAndHold(ctx context.Context, hold func(context.Context, *Manifest)) error {
	return pause.While(ctx, w.conn, pause.Hold, func(paused context.Context) error {
		running, err := w.snapshot(ctx)
		if err != nil {
			return err
		}
		if err := w.finish(running); err != nil {
			return err
		}
		hold(paused, &w.manifest)
		return nil
	})
}

func (w *writer) finish(running *copies) error {
	if err := running.Wait(); err != nil {
		return err
	}
	return w.draft.finish(&w.manifest)
}

// describe finds the tables to copy, and fills in the manifest but for the time and the numbers of rows.
func (w *writer) describe(ctx context.Context) error {
	var version int64
	err := w.conn.QueryRow(ctx, `
		SELECT max(version_id), assumeNotNull((SELECT any(value) FROM settings FINAL WHERE name = 'day_zone'))
		FROM migrations`).Scan(&version, &w.manifest.DayZone)
	if err != nil {
		return fmt.Errorf("find Rollcall's tables in ClickHouse: %w", err)
	}
	w.manifest.Format = format
	w.manifest.Schema = int(version)
	applied, err := migrationsUpTo(w.manifest.Schema)
	if err != nil {
		return err
	}
	tables, err := layouts(ctx, w.conn)
	if err != nil {
		return err
	}
	for _, table := range tables {
		if schema.Creates(applied, table.name) {
			w.tables = append(w.tables, table)
			w.manifest.Tables = append(w.manifest.Tables, Table{Name: table.name, Columns: table.columns})
		}
	}
	return nil
}

// snapshot starts to copy every table at a moment between batches. A query reads only the parts
// that existed when it began, so the processors can then go on.
func (w *writer) snapshot(ctx context.Context) (*copies, error) {
	deadline := time.Now().Add(halfStoredTimeout)
	for time.Now().Before(deadline) {
		before, err := awaitIdle(ctx, w.conn)
		if err != nil {
			return nil, err
		}
		state, err := pause.Read(ctx, w.conn)
		if err != nil || state.Restore || state.Torn() {
			return nil, errors.Join(err, errors.New("a restore is under way, or was interrupted"))
		}
		halfStored, err := w.halfStored(ctx)
		if err != nil {
			return nil, err
		}
		if halfStored {
			continue
		}

		w.manifest.TakenAt = time.Now().UTC().Truncate(time.Second)
		running := w.startCopies(ctx)
		after, err := insertFingerprint(ctx, w.conn)
		if err != nil {
			running.abort()
			return nil, err
		}
		if after == before {
			return running, nil
		}
		running.abort() // An insert came in between, so the copies may not agree with each other.
	}
	return nil, errors.New("a batch is half stored: start a processor to finish it")
}

// copies is the goroutines that each copy one table to its file.
type copies struct {
	*errgroup.Group
	cancel context.CancelFunc
}

func (c *copies) abort() {
	c.cancel()
	_ = c.Wait() // The error would only say that they were cancelled.
}

// startCopies returns once every table's query has begun, or has failed.
func (w *writer) startCopies(ctx context.Context) *copies {
	ctx, cancel := context.WithCancel(clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{
		"max_threads":        1,
		"max_block_size":     4096,
		"max_execution_time": 0,
	})))
	group, ctx := errgroup.WithContext(ctx)
	var begun sync.WaitGroup
	for i, table := range w.tables {
		begun.Add(1)
		group.Go(func() error {
			rows, err := w.conn.Query(ctx, selectAll(table))
			begun.Done()
			if err == nil {
				err = w.copyTable(rows, &w.manifest.Tables[i])
			}
			if err != nil {
				return fmt.Errorf("copy %s: %w", table.name, err)
			}
			return nil
		})
	}
	begun.Wait()
	return &copies{Group: group, cancel: cancel}
}

// selectAll returns the query that yields a table's rows as the lines of its file.
func selectAll(table layout) string {
	columns := table.columnList()
	from := table.name
	switch table.name {
	case schema.Settings.Name:
		from += " FINAL WHERE " + pause.OtherSettings
	case schema.Progress.Name:
		// The records that wait in Kafka are not in the backup, so a restored database must not show them as pending.
		columns = strings.Replace(columns, "`log_end`", "toUInt64(next_offset)", 1)
	}
	return "SELECT formatRow('TabSeparated', " + columns + ") FROM " + from
}

// copyTable writes rows to the entry's file, counts them in the entry, and closes them.
func (w *writer) copyTable(rows driver.Rows, entry *Table) error {
	err := w.draft.write(entry.file(), func(file io.Writer) error {
		compressor, err := zstd.NewWriter(file, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20))
		if err != nil {
			return err
		}
		entry.Rows, err = copyLines(compressor, rows)
		return errors.Join(err, compressor.Close())
	})
	return errors.Join(err, rows.Close())
}

func copyLines(to io.Writer, rows driver.Rows) (count uint64, err error) {
	buffered := bufio.NewWriter(to)
	var line string
	for rows.Next() {
		if err := rows.Scan(&line); err != nil {
			return count, err
		}
		if _, err := buffered.WriteString(line); err != nil {
			return count, err
		}
		count++
	}
	return count, errors.Join(rows.Err(), buffered.Flush())
}
