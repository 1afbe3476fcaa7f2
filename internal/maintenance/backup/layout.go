package backup

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// layout is a table with the columns that it has in one database, which may be of an older schema version.
type layout struct {
	name    string
	columns []string
	types   []string
}

// columnList returns the columns as a list for SQL.
func (l layout) columnList() string {
	return "`" + strings.Join(l.columns, "`, `") + "`"
}

// declaration returns what the schema declares of the table. It is empty for a table that a later migration drops.
func (l layout) declaration() *schema.Table {
	if table, found := schema.Lookup(l.name); found {
		return table
	}
	return &schema.Table{Name: l.name}
}

// layouts lists the tables that the migrations have created in conn's database, with the columns that hold data.
// It leaves out any other table, such as an analyst's own, which a restore could not create.
func layouts(ctx context.Context, conn driver.Conn) ([]layout, error) {
	migrations, err := schema.Migrations()
	if err != nil {
		return nil, err
	}
	// The column late only serves the constraint on an insert's deadline.
	const query = `
		SELECT table, groupArray(name), groupArray(type) FROM (
			SELECT table, name, type FROM system.columns
			WHERE database = currentDatabase() AND default_kind IN ('', 'DEFAULT') AND name != 'late'
			ORDER BY table, position)
		GROUP BY table ORDER BY table`
	var tables []layout
	err = database.Select(ctx, conn, func(rows driver.Rows) error {
		var table layout
		if err := rows.Scan(&table.name, &table.columns, &table.types); err != nil {
			return err
		}
		if schema.Creates(migrations, table.name) {
			tables = append(tables, table)
		}
		return nil
	}, query)
	return tables, err
}

// migrationsUpTo returns the migrations that lead to a schema version, or an error if this release does not know it.
func migrationsUpTo(version int) ([]schema.Migration, error) {
	all, err := schema.Migrations()
	switch {
	case err != nil:
		return nil, err
	case version < 1:
		return nil, errors.New("there is no schema version")
	case version > len(all):
		return nil, fmt.Errorf("the data has schema version %d, and this release knows only %d: upgrade Rollcall",
			version, len(all))
	}
	return all[:version], nil
}
