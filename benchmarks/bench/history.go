//go:build linux

package main

import (
	"cmp"
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/template"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

const (
	periods     = 13
	periodDays  = 28
	historyDays = periods * periodDays
	// pingsPerStep bounds the memory of deriving an aggregate.
	pingsPerStep = 10_000_000
	diskPerPing  = 150 // with the parts that merges have yet to remove
)

//go:embed history.sql
var historySQL string

var historyStatements = template.Must(template.New("").Parse(historySQL))

// history is an `up` that holds a year of pings.
type history struct {
	*server
	conn  driver.Conn
	pings uint64
	last  time.Time
	// rollupCPU is what the server used from its start until it had rolled up the year.
	rollupCPU time.Duration
}

// schemaOf returns a hash of the tables that a binary makes, and of what fills them.
// A kept history is good while that stays.
func (t *trial) schemaOf(ctx context.Context, e *candidate) (string, error) {
	if t.keep == "" {
		return strings.Trim(e.label, " ()"), nil
	}
	up, err := t.start(ctx, e, launch{command: "up", cores: t.allCores})
	if err != nil {
		return "", err
	}
	conn, err := t.clickHouse(ctx, up)
	if err != nil {
		return "", err
	}
	var tables string
	err = conn.QueryRow(ctx, `
		SELECT toString(arraySort(groupArray(create_table_query)))
		FROM system.tables WHERE database = currentDatabase()`).Scan(&tables)
	return fmt.Sprintf("%.4x", sha256.Sum256(fmt.Append(nil, tables, historySQL, dimension.Slices,
		dimension.CheckSlices))), errors.Join(err, up.stop())
}

// openHistory generates at least so many pings, unless -keep has them, and waits for their rollup.
func (t *trial) openHistory(
	ctx context.Context, e *candidate, tables string, pings int64, profile string,
) (h *history, err error) {
	data := filepath.Join(cmp.Or(t.keep, t.rig.Dir), fmt.Sprintf("pings-%d-%s", pings, tables))
	whole := filepath.Join(data, "generated")
	_, missing := os.Stat(whole)
	if missing != nil {
		if err := errors.Join(os.RemoveAll(data), os.MkdirAll(data, 0o700),
			needDisk(data, float64(pings)*diskPerPing)); err != nil {
			return nil, err
		}
	}
	h = &history{}
	if err := h.start(ctx, t, e, data, ""); err != nil {
		return nil, err
	}
	if missing != nil {
		if err := t.generate(ctx, h.conn, pings); err != nil {
			return nil, fmt.Errorf("generate the pings: %w", err)
		}
		// How far ClickHouse has merged the months by now is a matter of chance, which this takes out of the figures.
		for _, table := range []string{"omaha_apps", "omaha_events", "omaha_machine_days"} {
			if err := h.conn.Exec(ctx, "OPTIMIZE TABLE "+table+" FINAL"); err != nil {
				return nil, err
			}
		}
	}
	if _, err := h.awaitQuiet(ctx); err != nil {
		return nil, err
	}
	if err := h.conn.QueryRow(ctx, `SELECT count(), max(day) FROM omaha_apps`).Scan(&h.pings, &h.last); err != nil {
		return nil, err
	}
	if err := os.WriteFile(whole, nil, 0o600); err != nil {
		return nil, err
	}
	h.rollupCPU, err = t.rollUp(ctx, e, h, profile)
	return h, err
}

// start runs an `up` on the history's folder.
func (h *history) start(ctx context.Context, t *trial, e *candidate, data, profile string) (err error) {
	h.server, err = t.start(ctx, e, launch{command: "up", cores: t.allCores, data: data, profile: profile})
	if err != nil {
		return err
	}
	h.conn, err = t.clickHouse(ctx, h.server)
	return err
}

// generator runs the statements of history.sql, and keeps the first error.
type generator struct {
	conn       driver.Conn
	parameters clickhouse.Parameters
	err        error
}

type sliceColumns struct{ Name, First, Second string }

func (g *generator) prepare(ctx context.Context, name string, slice dimension.Slice) (context.Context, string) {
	columns := [2]string{"''", "''"}
	for i, id := range slice {
		columns[i] = id.String()
	}
	var text strings.Builder
	g.err = cmp.Or(g.err, historyStatements.ExecuteTemplate(&text, name, sliceColumns{
		Name:   slice.Name(),
		First:  columns[0],
		Second: columns[1],
	}))
	return clickhouse.Context(ctx, clickhouse.WithParameters(g.parameters), clickhouse.WithSettings(clickhouse.Settings{
		"max_insert_threads": 4, "insert_deduplicate": 0, "min_insert_block_size_rows": 2_000_000,
		"min_insert_block_size_bytes": 1 << 30,
	})), text.String()
}

func (g *generator) exec(ctx context.Context, name string, slice dimension.Slice) {
	if ctx, text := g.prepare(ctx, name, slice); g.err == nil {
		if err := g.conn.Exec(ctx, text); err != nil {
			g.err = fmt.Errorf("%s: %w", name, err)
		}
	}
}

func (g *generator) set(name string, value int64) { g.parameters[name] = strconv.FormatInt(value, 10) }

// machinesFor finds from a sample how many machines send so many pings in the year.
func (g *generator) machinesFor(ctx context.Context, pings int64) int64 {
	sample := min(pings/50, 100_000)
	g.set("machines", sample)
	g.exec(ctx, "machines", nil)
	var total uint64
	for period := range int64(periods) {
		g.set("period", period)
		var n uint64
		if ctx, text := g.prepare(ctx, "count", nil); g.err == nil {
			g.err = g.conn.QueryRow(ctx, text).Scan(&n)
		}
		total += n
	}
	return int64(1.01 * float64(pings) * float64(sample) / float64(max(total, 1)))
}

func (t *trial) generate(ctx context.Context, conn driver.Conn, pings int64) error {
	date := func(day int) string { return t.began.UTC().AddDate(0, 0, day+1-historyDays).Format(time.DateOnly) }
	g := &generator{conn: conn, parameters: clickhouse.Parameters{"start": date(0)}}
	g.set("tie_bits", schema.PrecedenceTieBits)
	g.set("machines", g.machinesFor(ctx, pings))
	g.exec(ctx, "machines", nil)

	step := int(max(1, periods*pingsPerStep/pings))
	for first := 0; first < periods && g.err == nil; first += step {
		end := min(first+step, periods)
		t.progress("generating days %d to %d of %d pings", first*periodDays+1, end*periodDays, pings)
		for period := first; period < end; period++ {
			g.set("period", int64(period))
			g.exec(ctx, "apps", nil)
		}
		g.parameters["from"] = date(first * periodDays)
		g.parameters["to"] = date(end*periodDays - 1)
		g.exec(ctx, "events", nil)
		g.exec(ctx, "machine_days", nil)
		t.progress("deriving their aggregates")
		for _, slice := range dimension.Slices {
			g.exec(ctx, "ping_counts", slice)
			g.exec(ctx, "event_counts", slice)
		}
		for _, slice := range dimension.CheckSlices {
			g.exec(ctx, "check_counts", slice)
		}
	}
	g.exec(ctx, "progress", nil)
	return errors.Join(g.err, conn.Exec(ctx, `DROP TABLE IF EXISTS bench_machines`))
}
