package backup

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/ext"
	"github.com/klauspost/compress/zstd"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// chunkBytes is about how much of a file goes into one insert.
const chunkBytes = 16 << 20

// loadAll loads the tables with the materialized views detached, because the backup already has what they wrote.
func (s stage) loadAll(ctx context.Context, r Restorer, tables []layout) error {
	var views []string
	err := s.conn.QueryRow(ctx, `SELECT groupArray(name) FROM system.tables
		WHERE database = currentDatabase() AND engine = 'MaterializedView'`).Scan(&views)
	if err != nil {
		return err
	}
	for _, view := range views {
		if err := s.conn.Exec(ctx, "DETACH TABLE "+view+" SYNC"); err != nil {
			return err
		}
	}
	for _, table := range tables {
		if err := s.load(ctx, r, table); err != nil {
			return fmt.Errorf("load %s: %w", table.name, err)
		}
	}
	for _, view := range views {
		if err := s.conn.Exec(ctx, "ATTACH TABLE "+view); err != nil {
			return err
		}
	}
	return nil
}

// load inserts the rows of one table's file.
func (s stage) load(ctx context.Context, r Restorer, table layout) error {
	i := slices.IndexFunc(r.Manifest.Tables, func(t Table) bool { return t.Name == table.name })
	if i < 0 || !slices.Equal(r.Manifest.Tables[i].Columns, table.columns) {
		return fmt.Errorf("the backup does not have it as schema version %d does", r.Manifest.Schema)
	}
	file, err := r.Folder.Open(r.Manifest.Tables[i].file())
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := zstd.NewReader(file, zstd.WithDecoderConcurrency(1))
	if err != nil {
		return err
	}
	defer text.Close()
	lines := bufio.NewReader(text)
	for {
		chunk, err := nextChunk(lines)
		if err != nil {
			return err
		}
		if chunk == "" {
			break
		}
		if err := s.insert(ctx, table, chunk); err != nil {
			return err
		}
		r.Loaded(int64(strings.Count(chunk, "\n")))
	}
	// A TTL drops whole parts, and must drop the oldest rows first. The parts that were just inserted are in the order
	// of the table's key, and not of their age, so each partition is merged into one part.
	retention := table.declaration().Retention
	if retention == schema.RowRetention || retention == schema.RefusalRetention {
		return s.conn.Exec(ctx, "OPTIMIZE TABLE "+table.name+" FINAL")
	}
	return nil
}

// nextChunk returns about chunkBytes of whole lines, or "" at the end of the file.
func nextChunk(lines *bufio.Reader) (string, error) {
	var chunk strings.Builder
	if _, err := io.CopyN(&chunk, lines, chunkBytes); err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	rest, err := lines.ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	chunk.WriteString(rest)
	return chunk.String(), nil
}

// insert lets ClickHouse parse the chunk. The native protocol takes only columns, so the text is sent as an
// external table with a single cell.
func (s stage) insert(ctx context.Context, table layout, chunk string) error {
	cell, err := ext.NewTable("chunk", ext.Column("text", "String"))
	if err != nil {
		return err
	}
	if err := cell.Append(chunk); err != nil {
		return err
	}
	structure := make([]string, len(table.columns))
	for i, column := range table.columns {
		structure[i] = "`" + column + "` " + strings.ReplaceAll(table.types[i], "'", "''")
	}
	ctx = clickhouse.Context(ctx, clickhouse.WithExternalTable(cell), clickhouse.WithSettings(clickhouse.Settings{
		"async_insert":                    0,
		"insert_deduplication_token":      rand.Text(),
		"max_partitions_per_insert_block": 0,
		"input_format_tsv_detect_header":  0,
	}))
	return s.conn.Exec(ctx, fmt.Sprintf(
		"INSERT INTO %s (%s) SELECT * FROM format(TabSeparated, '%s', assumeNotNull((SELECT text FROM chunk)))",
		table.name, table.columnList(), strings.Join(structure, ", ")))
}
