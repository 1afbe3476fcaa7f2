package retention

import (
	"context"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func namesWith(retention schema.Retention) []string {
	var names []string
	for _, table := range schema.TablesWith(retention) {
		names = append(names, table.Name)
	}
	return names
}

func TestEveryTableWithATTLOrADayIsHandled(t *testing.T) {
	t.Parallel()
	conn, err := database.Open(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	expect := func(where string, want ...string) {
		t.Helper()
		var got []string
		err := conn.QueryRow(t.Context(), `SELECT arraySort(groupArray(name)) FROM system.tables
			WHERE database = currentDatabase() AND engine LIKE '%MergeTree' AND `+where).Scan(&got)
		if slices.Sort(want); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v; want %v", where, got, err, want)
		}
	}
	rowTables := namesWith(schema.RowRetention)
	aggregates := namesWith(schema.AggregateRetention)
	const hasTTL = `create_table_query LIKE '% TTL %'`
	// The steps of update attempts have a lifetime of their own, which no policy changes.
	expect(hasTTL, slices.Concat(rowTables, []string{"refusals", "omaha_attempt_steps"})...)
	// The rollup drops a day by itself, once the rows that it was made from have expired.
	rolledUp := []string{"rollup_machine_counts", "rollup_downloads", "rollup_outcomes"}
	expect(`name IN (SELECT table FROM system.columns WHERE database = currentDatabase() AND name = 'day')`,
		slices.Concat(rowTables, aggregates, rolledUp, []string{"seen", "stored_days"})...)

	for _, days := range []Days{Forever, 7} {
		if err := (Policy{Rows: days}).Apply(t.Context(), conn, zerolog.Nop()); err != nil {
			t.Fatal(err)
		}
		if days == Forever {
			expect(hasTTL, "refusals", "omaha_attempt_steps")
		}
	}
	expect(`engine_full LIKE '%toIntervalDay(7)%'`, slices.Concat(rowTables, []string{"refusals"})...)
}

func TestAnAddedShardTakesOnTheRetention(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 2, Clusters: map[string][][]int{"two": {{0}, {1}}}})
	cfg := database.Config{DSN: servers.DSN("rollcall", "grown", 0), Password: servers.Password(), Cluster: "two", Zone: time.UTC}
	cluster, err := database.OpenCluster(t.Context(), cfg, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	added, old := cluster.Shards[0].Nodes[0], cluster.Shards[1].Nodes[0]
	want := Policy{Rows: Forever, Aggregates: 900}
	if err := want.Apply(t.Context(), old, zerolog.Nop()); err != nil {
		t.Fatal(err)
	}

	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	defer stop()
	log := zerolog.New(io.Discard).Hook(zerolog.HookFunc(func(_ *zerolog.Event, _ zerolog.Level, message string) {
		if message == "retention is up to date" {
			stop()
		}
	}))
	if err := Run(ctx, cfg, Policy{}, log); err != nil {
		t.Fatal(err)
	}
	var expiring string
	err = added.QueryRow(t.Context(), `SELECT toString(arraySort(groupArray(name))) FROM system.tables
		WHERE database = currentDatabase() AND engine_full LIKE '% TTL %'`).Scan(&expiring)
	if err != nil || expiring != "['omaha_attempt_steps','refusals']" {
		t.Errorf("rows expire from %s: %v", expiring, err)
	}
	if got, err := Stored(t.Context(), added); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestDaysAreReadAsTheyAreWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		days := Days(rapid.Uint16().Draw(t, "days"))
		var read Days
		err := read.UnmarshalText([]byte(days.String()))
		if valid := days == Forever || 1 <= days && days <= 10_000; valid != (err == nil) || valid && read != days {
			t.Fatalf("%s was read as %s, %v", days, read, err)
		}
	})
}

func TestExpiryTakesNoStatementForEachDay(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 1}) // It runs no other test's statements.
	cfg := database.Config{DSN: servers.DSN("rollcall", "rollcall", 0), Password: servers.Password(), Zone: time.UTC}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	conn, err := database.Open(t.Context(), cfg, zerolog.Nop())
	must(err)
	defer conn.Close()
	number := func(query string) (n uint64) {
		must(conn.QueryRow(t.Context(), query).Scan(&n))
		return n
	}
	// A list of so many days is longer than ClickHouse's usual limit for a statement.
	const days = `(SELECT toDate(number + 1) AS day FROM numbers(19500))`
	must(conn.Exec(t.Context(), `INSERT INTO appv_usage (day) SELECT day FROM `+days))
	must(conn.Exec(t.Context(), `INSERT INTO stored_days (day, last_stored) SELECT day, day FROM `+days))
	must(Policy{Aggregates: 30}.Apply(t.Context(), conn, zerolog.Nop()))

	const statements = `SELECT sum(value) FROM system.events WHERE event = 'Query'`
	before := number(statements)
	must(expireAggregates(t.Context(), conn, zerolog.Nop()))
	if took := number(statements) - before; took == 0 || took > 40 {
		t.Errorf("the expiry took %d statements", took)
	}
	if left := number(`SELECT count() FROM appv_usage`); left != 0 {
		t.Errorf("%d days are left", left)
	}
}
