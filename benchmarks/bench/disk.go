//go:build linux

package main

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/dustin/go-humanize"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

const activeParts = `WHERE active AND database = currentDatabase()`

func measureDisk(ctx context.Context, t *trial, e *candidate) error {
	e.markReduced(t.checks < fullSizes.checks, humanize.Comma(t.checks)+" checks", humanize.Comma(fullSizes.checks))
	catalog, err := t.catalog(upToDate)
	if err := errors.Join(err, needDisk(t.rig.Dir, float64(t.checks)*diskPerRequest)); err != nil {
		return err
	}
	up, err := t.start(ctx, e, launch{command: "up", cores: t.allCores, flags: catalog})
	if err != nil {
		return err
	}
	config := t.nextLoad()
	config.Requests = t.checks
	config.Duration = time.Hour
	traffic := &config.Traffic
	traffic.OneApp = true
	traffic.Events = 0
	traffic.Mix.ChromeOS = 0
	traffic.Mix.Flatcar = 0
	traffic.Mix.Rust = 0
	result, err := up.send(ctx, config)
	if err != nil {
		return err
	}
	conn, err := t.clickHouse(ctx, up)
	if err := errors.Join(err, up.awaitStored(ctx)); err != nil {
		return err
	}

	const byTable = `SELECT table, sum(bytes_on_disk) AS size FROM system.parts ` + activeParts +
		` GROUP BY table ORDER BY size DESC`
	tables, err := sizesOf(ctx, conn, byTable)
	for _, table := range tables {
		err = errors.Join(err, conn.Exec(ctx, "OPTIMIZE TABLE `"+table.name+"` FINAL"))
	}
	tables, tablesErr := sizesOf(ctx, conn, byTable)
	// A small part keeps its columns in one file, and has no size for each.
	columns, columnsErr := sizesOf(ctx, conn, `SELECT table || '.' || column AS label, sum(column_bytes_on_disk) AS size
		FROM system.parts_columns `+activeParts+` GROUP BY label HAVING size > 0 ORDER BY size DESC LIMIT 15`)
	if err := errors.Join(err, tablesErr, columnsErr); err != nil {
		return err
	}
	total := 0.0
	checks := float64(result.Fresh)
	for _, table := range tables {
		total += float64(table.bytes)
	}
	e.Judge("Disk for a one-app check, over all tables", "bytes", report.AtMost(50), total/checks)
	for _, table := range tables {
		e.Add("Table "+table.name, "bytes", float64(table.bytes)/checks)
	}
	for _, column := range columns {
		e.Add("Column "+column.name, "bytes", float64(column.bytes)/checks)
	}
	_, err = t.checkCounted(ctx, e, up)
	return err
}

type size struct {
	name  string
	bytes uint64
}

func sizesOf(ctx context.Context, conn driver.Conn, query string) (found []size, err error) {
	err = database.Select(ctx, conn, func(rows driver.Rows) error {
		var s size
		err := rows.Scan(&s.name, &s.bytes)
		found = append(found, s)
		return err
	}, query)
	return found, err
}
