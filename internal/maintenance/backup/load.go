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
)

// chunkBytes is the text of one insert.
const chunkBytes = 16 << 20

// loadAll sets the materialized views aside, as the backup has what they wrote.
func (s stage) loadAll(ctx context.Context, r Restorer, tables []layout) error {
	var views []string
	err := s.conn.QueryRow(ctx, `SELECT groupArray(name) FROM system.tables WHERE database = currentDatabase() AND engine = 'MaterializedView'`).Scan(&views)
	each := func(format string) {
		for _, view := range views {
			if err == nil {
				err = s.conn.Exec(ctx, fmt.Sprintf(format, view))
			}
		}
	}
	each("DETACH TABLE %s SYNC")
	for _, table := range tables {
		if err != nil {
			return err
		}
		if err = s.load(ctx, r, table); err != nil {
			err = fmt.Errorf("load %s: %w", table.name, err)
		}
	}
	each("ATTACH TABLE %s")
	return err
}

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
	for lines := bufio.NewReader(text); ; {
		chunk, err := nextChunk(lines)
		if err != nil {
			return err
		} else if chunk == "" {
			break
		}
		if err := s.insert(ctx, table, chunk); err != nil {
			return err
		}
		r.Loaded(int64(strings.Count(chunk, "\n")))
	}
	// Rows expire by parts, and must do so oldest first, but they came here in the order of their keys.
	if table.has("stored_at") {
		return s.conn.Exec(ctx, "OPTIMIZE TABLE "+table.name+" FINAL")
	}
	return nil
}

// nextChunk returns whole lines, and nothing at the end.
func nextChunk(lines *bufio.Reader) (string, error) {
	var chunk strings.Builder
	if _, err := io.CopyN(&chunk, lines, chunkBytes); err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	rest, err := lines.ReadString('\n')
	if chunk.WriteString(rest); errors.Is(err, io.EOF) {
		err = nil
	}
	return chunk.String(), err
}

// insert has ClickHouse parse the text, which goes as a table of one cell, since the native protocol takes only columns.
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
		"async_insert": 0, "insert_deduplication_token": rand.Text(), "max_partitions_per_insert_block": 0, "input_format_tsv_detect_header": 0,
	}))
	return s.conn.Exec(ctx, fmt.Sprintf("INSERT INTO %s (%s) SELECT * FROM format(TabSeparated, '%s', assumeNotNull((SELECT text FROM chunk)))",
		table.name, table.list(), strings.Join(structure, ", ")))
}
