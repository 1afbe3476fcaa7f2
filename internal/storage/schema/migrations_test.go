package schema

import (
	"strings"
	"testing"
)

func TestWhereAStatementRuns(t *testing.T) {
	for statement, want := range map[Statement]string{
		"CREATE VIEW IF NOT EXISTS v AS SELECT 1":                   "gathered",
		"CREATE OR REPLACE VIEW v AS SELECT 1":                      "gathered",
		"DROP VIEW IF EXISTS v":                                     "gathered",
		"CREATE MATERIALIZED VIEW IF NOT EXISTS v TO t AS SELECT 1": "everywhere",
		"ALTER TABLE t\n    ADD COLUMN IF NOT EXISTS c String":      "everywhere",
		"ALTER TABLE t MODIFY TTL d + INTERVAL 1 DAY DELETE":        "everywhere",
		"INSERT INTO t SELECT 1":                                    "once",
		"ALTER TABLE t\n    DELETE WHERE 1":                         "once",
		"ALTER TABLE t MATERIALIZE INDEX i":                         "once",
		"ALTER TABLE t DROP PARTITION 1":                            "once",
	} {
		got := "everywhere"
		if statement.IsView() {
			got = "gathered"
		} else if statement.ChangesRows() {
			got = "once"
		}
		if got != want {
			t.Errorf("%s: runs %s, want %s", statement, got, want)
		}
	}
}

func TestTheReplicatedForm(t *testing.T) {
	const place = `'/clickhouse/tables/{shard}/{database}/{table}', '{replica}'`
	for statement, want := range map[Statement]Statement{
		"ENGINE = MergeTree ORDER BY k": "ENGINE = ReplicatedMergeTree(" + place + ") ORDER BY k SETTINGS replicated_deduplication_window = 0",
		"ENGINE = ReplacingMergeTree(v) ORDER BY (k)\nSETTINGS a = 1": "ENGINE = ReplicatedReplacingMergeTree(" + place +
			", v) ORDER BY (k)\nSETTINGS replicated_deduplication_window = 0, a = 1",
		"ENGINE = MergeTree() SETTINGS non_replicated_deduplication_window = 5": "ENGINE = ReplicatedMergeTree(" + place +
			") SETTINGS replicated_deduplication_window = 5",
		"ALTER TABLE t MODIFY SETTING non_replicated_deduplication_window = 5": "ALTER TABLE t MODIFY SETTING replicated_deduplication_window = 5",
	} {
		if got := statement.Replicated(); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

// A statement that is spelt otherwise would quietly give a cluster a table that is not replicated, or a view of one shard.
func TestEveryMigrationHasAClusterForm(t *testing.T) {
	migrations, err := Migrations()
	if err != nil || len(migrations) < 3 {
		t.Fatalf("%d migrations: %v", len(migrations), err)
	}
	for _, migration := range migrations {
		for _, statement := range migration.Statements {
			text := string(statement.Replicated())
			switch {
			case statement.IsView(), statement.ChangesRows():
			case strings.HasPrefix(text, "CREATE TABLE IF NOT EXISTS ") && strings.Contains(text, "ENGINE = Replicated"):
			case strings.HasPrefix(text, "CREATE MATERIALIZED VIEW IF NOT EXISTS ") && !strings.Contains(text, "ENGINE"):
			case strings.HasPrefix(text, "ALTER TABLE "), strings.HasPrefix(text, "DROP TABLE IF EXISTS "):
			default:
				t.Errorf("migration %d: %.80s", migration.Version, text)
			}
		}
	}
}
