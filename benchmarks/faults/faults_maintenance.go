//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/maintenance/backup"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// The statements at which maintenance is interrupted.
var (
	copyOfTable  = regexp.MustCompile(`SELECT formatRow`)
	repairInsert = regexp.MustCompile(`INSERT INTO omaha_event_counts `)
	ttlChange    = regexp.MustCompile(`ALTER TABLE \w+ MODIFY TTL `)
	dayDeletion  = regexp.MustCompile(`ALTER TABLE \w+ DELETE WHERE day IN `)
	anyChange    = regexp.MustCompile(`(CREATE|ALTER|DROP|RENAME|EXCHANGE|OPTIMIZE|INSERT) [A-Z]+ `)
)

// trapCommand returns the DSN of a new proxy, which holds the statement after skip others that match.
func (c *cluster) trapCommand(statement *regexp.Regexp, skip int) (dsn string, _ *trap, err error) {
	watcher := newInsertWatcher()
	_, dsn, err = c.newProxy(watcher)
	return dsn, watcher.trapStatement(statement, skip), err
}

// interruptCommand strikes when p reaches the trap.
func (c *cluster) interruptCommand(ctx context.Context, p *process, t *trap) error {
	if _, err := t.wait(ctx); err != nil {
		return fmt.Errorf("%w: %s printed %q", err, p.name, p.Output())
	}
	// It may have finished or failed just before the kill.
	return c.interrupt(ctx, t, func() error { p.Kill(); return nil })
}

// killBackup strikes while the tables are copied. The processors, which a backup pauses, must go on by themselves.
func (c *cluster) killBackup(ctx context.Context) error {
	dsn, trap, err := c.trapCommand(copyOfTable, c.random.IntN(len(batchTables)/2))
	if err != nil {
		return err
	}
	dir := filepath.Join(c.rig.Dir, fmt.Sprint("backup-", c.fault.count))
	command, err := c.command("backup", "--clickhouse", dsn, dir)
	if err != nil {
		return err
	}
	if err := c.interruptCommand(ctx, command, trap); err != nil {
		return err
	}
	failure := command.Wait()
	if _, err := os.Stat(dir); failure != nil && errors.Is(err, fs.ErrNotExist) {
		c.fault.note("backups cut short", 1)
		return nil
	}
	if _, err := backup.Check(os.DirFS(dir)); err != nil {
		return fmt.Errorf("a backup that looks complete is not: %w", err)
	}
	return nil
}

// killRepair damages an aggregate, strikes while `verify --repair` corrects it, and runs that again.
func (c *cluster) killRepair(ctx context.Context) error {
	direct := []string{"--clickhouse", c.clickHouse.engine.DSN()}
	// The repair would hide any damage that an earlier fault has done.
	if err := errors.Join(c.progress(ctx), c.verifyUnderLoad(direct...)); err != nil {
		return err
	}
	err := c.db.Exec(ctx, `INSERT INTO omaha_event_counts (slice, app, day, type, result, count)
		SETTINGS insert_deduplicate = 0 SELECT '', 'desktop', toDate(?), 3, 1, 1000`, c.today.Format(time.DateOnly))
	if err != nil {
		return fmt.Errorf("damage an aggregate: %w", err)
	}
	dsn, trap, err := c.trapCommand(repairInsert, 0)
	if err != nil {
		return err
	}
	command, err := c.command("verify", "--repair", "--clickhouse", dsn)
	if err != nil {
		return err
	}
	if err := c.interruptCommand(ctx, command, trap); err != nil {
		return err
	}
	if command.Wait() != nil {
		c.fault.note("repairs cut short", 1)
	}
	return errors.Join(c.awaitPartitions(ctx), c.verifyUnderLoad(append(direct, "--repair")...))
}

// killRetention gives a processor a new retention, under which an old day of aggregates is due. It strikes while the
// tables that are being written get their new TTL, or lose that day. The day must go, and nothing else.
func (c *cluster) killRetention(ctx context.Context) error {
	oldDay := c.today.AddDate(0, 0, -100).Format(time.DateOnly)
	err := errors.Join(
		c.db.Exec(ctx, `INSERT INTO omaha_event_counts (slice, app, day, type, result, count)
			SETTINGS insert_deduplicate = 0 SELECT '', 'desktop', toDate(?), 3, 1, 1`, oldDay),
		c.db.Exec(ctx, `INSERT INTO stored_days (day, last_stored) SELECT toDate(?), now() - INTERVAL 100 DAY`, oldDay))
	if err != nil {
		return fmt.Errorf("store an old day: %w", err)
	}
	if len(c.processors) == partitions {
		if err := c.leave(ctx); err != nil {
			return err
		}
	}
	flags := []string{"--retain-rows", fmt.Sprint(300-c.fault.count%200, "d"), "--retain-aggregates", "30d"}
	trap := c.insertWatcher.trapStatement(pick(c.random, ttlChange, dayDeletion), c.random.IntN(3))
	if err := c.addProcessor(flags...); err != nil {
		return err
	}
	if _, err := trap.wait(ctx); err != nil {
		return err
	}
	err = c.interrupt(ctx, trap, func() error { return c.replaceProcessor(c.newestProcessor(), flags...) })
	if err != nil {
		return err
	}
	if _, err := c.newestProcessor().awaitOutput(ctx, "retention is up to date"); err != nil {
		return err
	}
	var left uint64
	err = c.db.QueryRow(ctx, `SELECT count() FROM omaha_event_counts WHERE day = toDate(?)`, oldDay).Scan(&left)
	if err == nil && left > 0 {
		return errors.New("the expired day is still there")
	}
	c.fault.note("days expired", 1)
	return err
}

// killMigration strikes while a role migrates a second, new database on the busy ClickHouse.
// That database must end up with the same columns as the first. An upgrade migrates one with data.
func (c *cluster) killMigration(ctx context.Context) error {
	migrations, err := schema.Migrations()
	if err != nil {
		return err
	}
	statements := 0
	for _, m := range migrations {
		statements += len(m.Statements)
	}
	dsn, trap, err := c.trapCommand(anyChange, c.random.IntN(statements))
	if err != nil {
		return err
	}
	name := fmt.Sprint("migrated_", c.fault.count)
	args := []string{"--clickhouse", dsn + "/" + name, "--console", "127.0.0.1:0"}
	query, err := c.role("query", args...)
	if err != nil {
		return err
	}
	if _, err := trap.wait(ctx); err != nil {
		return err
	}
	err = c.interrupt(ctx, trap, func() (err error) {
		c.kill(query)
		query, err = c.role("query", args...)
		return err
	})
	if err != nil {
		return err
	}
	if _, err := awaitAPI(ctx, query); err != nil {
		return err
	}
	c.stop(query)
	return errors.Join(c.compareColumns(ctx, name), c.db.Exec(ctx, "DROP DATABASE "+name+" SYNC"))
}

// awaitAPI returns once a query role answers, and so has migrated its database.
func awaitAPI(ctx context.Context, query *process) (api.Client, error) {
	base, err := query.URL(ctx, "query")
	if err != nil {
		return "", err
	}
	return api.Client(base), awaitStatus(ctx, api.Client(base), "the API", func(api.Status) bool { return true })
}

func (c *cluster) compareColumns(ctx context.Context, database string) error {
	const columns = `SELECT arraySort(groupArray(concat(table, '.', name, ' ', type)))
		FROM system.columns WHERE database = ?`
	var got, want []string
	err := errors.Join(c.db.QueryRow(ctx, columns, database).Scan(&got),
		c.db.QueryRow(ctx, columns, databaseName).Scan(&want))
	if err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("the interrupted migration left the columns %q, want %q", got, want)
	}
	c.fault.note("columns compared", int64(len(want)))
	return err
}
