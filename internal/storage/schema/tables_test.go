package schema_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

const newMigration = "go run ./internal/storage/schema/newmigration"

// migratedTable is a table as ClickHouse has it after the migrations.
type migratedTable struct {
	engine     string
	definition string
	sortingKey string
	types      map[string]string // by column
}

func (m migratedTable) has(column string) bool {
	return m.types[column] != ""
}

func migratedTables(t *testing.T, conn driver.Conn) map[string]migratedTable {
	t.Helper()
	tables := map[string]migratedTable{}
	err := database.Select(t.Context(), conn, func(rows driver.Rows) error {
		var name string
		var table migratedTable
		err := rows.Scan(&name, &table.engine, &table.definition, &table.sortingKey, &table.types)
		tables[name] = table
		return err
	}, `SELECT name, engine, create_table_query, sorting_key, types FROM system.tables
		JOIN (
			SELECT table, mapFromArrays(groupArray(name), groupArray(type)) AS types
			FROM system.columns WHERE database = currentDatabase() GROUP BY table
		) AS columns ON name = columns.table
		WHERE database = currentDatabase() AND engine LIKE '%MergeTree' AND name != 'migrations'`)
	if err != nil {
		t.Fatal(err)
	}
	return tables
}

func TestTheDeclarationsMatchTheMigratedDatabase(t *testing.T) {
	conn, err := database.Open(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	migrated := migratedTables(t, conn)

	for name := range migrated {
		if _, found := schema.Lookup(name); !found {
			t.Errorf("a migration creates %s: declare it in internal/storage/schema/tables.go", name)
		}
	}
	for _, table := range schema.Tables() {
		t.Run(table.Name, func(t *testing.T) {
			actual, found := migrated[table.Name]
			if !found {
				t.Fatalf("no migration creates it. For a summing aggregate, run: %s %s", newMigration, table.Name)
			}
			checkKind(t, table, actual)
			checkBatchTrace(t, table, actual)
			checkRetention(t, table, actual, migrated[schema.Progress.Name])
			checkDimensions(t, table, actual)
			checkNamedColumns(t, table, actual)
			if table.Sum != nil {
				checkSum(t, conn, table, actual)
			}
			if table.Rebuild != nil {
				checkRebuild(t, conn, table, actual)
			}
		})
	}
}

func checkKind(t *testing.T, table *schema.Table, actual migratedTable) {
	if table.Kind == 0 {
		t.Error("declare its Kind")
	}
	addsUp := strings.Contains(actual.definition, "AggregateFunction(sum,") || actual.engine == "SummingMergeTree"
	if addsUp != (table.Kind == schema.Summing) || addsUp != (table.Sum != nil) {
		t.Error("a column that adds up, Kind: Summing and a Sum go together, but the table has only some of them")
	}
	hasLease := strings.Contains(actual.definition, "CONSTRAINT lease")
	takesTokens := strings.Contains(actual.definition, "non_replicated_deduplication_window")
	if hasLease != table.NeedsExactlyOnce() || takesTokens != table.NeedsExactlyOnce() {
		t.Error("Appending and Summing tables, and no others, need the constraint lease and a deduplication window")
	}
}

func checkBatchTrace(t *testing.T, table *schema.Table, actual migratedTable) {
	if table == schema.Progress { // The other tables' batches are compared with this one.
		return
	}
	want := "NoTrace"
	switch {
	case actual.has("batch") && actual.has("slice"):
		want = "MarkerRow"
	case actual.has("batch") && actual.has("stream") && actual.has("stored_at"):
		want = "BatchAndTimeColumns"
	case actual.has("batch") && actual.has("stream"):
		want = "BatchColumns"
	case actual.has("stored_at"):
		want = "TimeColumn"
	}
	traces := map[string]schema.BatchTrace{
		"MarkerRow":           schema.MarkerRow,
		"BatchAndTimeColumns": schema.BatchAndTimeColumns,
		"BatchColumns":        schema.BatchColumns,
		"TimeColumn":          schema.TimeColumn,
	}
	if table.LastBatch != traces[want] {
		t.Errorf("its columns call for LastBatch: %s", want)
	}
	if table.NeedsExactlyOnce() && want != "MarkerRow" && want != "BatchAndTimeColumns" {
		t.Error("a retry cannot tell whether it has a batch: it needs marker rows, or stream, batch and stored_at")
	}
}

func checkRetention(t *testing.T, table *schema.Table, actual, progress migratedTable) {
	if table.Retention == 0 {
		t.Error("declare its Retention")
	}
	wantsTTL := table.Retention == schema.RowRetention || table.Retention == schema.RefusalRetention
	if wantsTTL != strings.Contains(actual.definition, " TTL stored_at ") {
		t.Error("RowRetention or RefusalRetention, and a TTL on stored_at, go together")
	}
	if !wantsTTL && table.Retention != schema.OwnRetention && strings.Contains(actual.definition, " TTL ") {
		t.Error("it has a TTL of its own: declare OwnRetention")
	}
	expiresByDay := table.Retention == schema.RowRetention || table.Retention == schema.AggregateRetention
	if expiresByDay && !actual.has("day") {
		t.Error("its Retention needs a column day")
	}
	if table.Retention == schema.RowRetention && !progress.has(table.FirstStoredColumn) {
		t.Errorf("its FirstStoredColumn %q must be a column of progress", table.FirstStoredColumn)
	}
}

func checkDimensions(t *testing.T, table *schema.Table, actual migratedTable) {
	if actual.has(dimension.InstallWeek.String()) != table.HasDimensions {
		t.Error("HasDimensions must say whether it has the dimensions' columns")
	}
	if !table.HasDimensions {
		return
	}
	for _, d := range dimension.All() {
		if !actual.has(d.Name) {
			t.Errorf("it has no column for the dimension %s. Run: %s %[1]s", d.Name, newMigration)
		} else if actual.types[d.Name] != "LowCardinality(String)" {
			t.Errorf("it uses the column %s for a %s: give the dimension another name", d.Name, actual.types[d.Name])
		}
	}
}

func checkNamedColumns(t *testing.T, table *schema.Table, actual migratedTable) {
	var named []string
	for _, personal := range table.Personal {
		if personal.Identity != schema.AnyIdentity {
			named = append(named, personal.Column)
		}
		for _, overwrite := range personal.Overwrite {
			named = append(named, overwrite.Column)
		}
	}
	if table.Newest != nil {
		named = append(named, table.Newest.Key, table.Newest.TimeColumn)
	}
	for _, column := range named {
		if !actual.has(column) {
			t.Errorf("its declaration names the column %q, which no migration adds", column)
		}
	}
}

func checkSum(t *testing.T, conn driver.Conn, table *schema.Table, actual migratedTable) {
	sum := table.Sum
	if sum.From == nil || !sum.From.HasDimensions || sum.From.Kind != schema.Appending {
		t.Fatal("Sum.From must be OmahaApps or OmahaEvents")
	}
	if len(sum.Slices) == 0 || len(sum.Measures) == 0 {
		t.Fatal("its Sum needs Slices and Measures")
	}
	for _, slice := range sum.Slices {
		if slice.Index() < 0 {
			t.Errorf("its slice %q is not one of dimension.Slices", slice.Name())
		}
	}
	if actual.sortingKey != sum.KeyColumns() {
		t.Errorf("it is ordered by (%s), but its Sum has the key (%s)", actual.sortingKey, sum.KeyColumns())
	}
	for column, columnType := range actual.types {
		declared := slices.ContainsFunc(sum.Measures, func(m schema.Column) bool { return m.Name == column })
		if strings.Contains(columnType, "(sum,") && !declared {
			t.Errorf("add the column %s to its Measures", column)
		}
	}
	// This is how verify puts the two side by side.
	both := fmt.Sprintf("SELECT count() FROM (SELECT %s, %s FROM %s UNION ALL %s)",
		sum.KeyColumns(), sum.MeasureColumns(), table.Name, sum.Contributions("1"))
	if err := conn.Exec(t.Context(), both); err != nil {
		t.Errorf("its Sum does not fit its columns or those of %s: %v", sum.From.Name, err)
	}
	if sum.Route == "" {
		return
	}
	if sum.Summary == "" {
		t.Error("a Route needs a Summary")
	}
	for _, column := range slices.Concat(sum.Keys, sum.Measures) {
		if column.Description == "" {
			t.Errorf("a Route needs a Description of %s", column.Name)
		}
		if _, taken := dimension.Named(column.Name); taken {
			t.Errorf("%s is the name of a dimension: put that in Slices, or choose another name", column.Name)
		}
	}
}

func checkRebuild(t *testing.T, conn driver.Conn, table *schema.Table, actual migratedTable) {
	if actual.sortingKey != table.Rebuild.Key {
		t.Errorf("it is ordered by (%s), but its Rebuild has the key (%s)", actual.sortingKey, table.Rebuild.Key)
	}
	for _, statement := range []string{table.Rebuild.Differing, table.Rebuild.Insert} {
		if err := conn.Exec(t.Context(), statement, clickhouse.Named("days", []string{"2026-03-10"})); err != nil {
			t.Errorf("its Rebuild does not run: %v", err)
		}
	}
}
