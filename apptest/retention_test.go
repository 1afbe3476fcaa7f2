package apptest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

func TestRetention(t *testing.T) {
	testrig.SkipIfShort(t, "runs the binary")
	t.Parallel()
	cfg := pipeline.TestConfig(t, 1)
	conn := openDatabase(t, cfg.DSN, time.UTC)
	exec := func(format string, args ...any) {
		noError(t, conn.Exec(withTimeout(t), fmt.Sprintf(format, args...)))
	}
	s := startPipeline(t, cfg)
	s.sendAllSamples(t)
	s.settled(t)
	want := s.everyAnswer(t, "2026-03-10")

	// All of it was stored 100 days ago.
	for _, table := range []string{"omaha_apps", "omaha_events", "appv_launches"} {
		exec("INSERT INTO %s SELECT * REPLACE (stored_at - INTERVAL 100 DAY AS stored_at) FROM %[1]s", table)
		exec("ALTER TABLE %s DELETE WHERE stored_at > now() - INTERVAL 1 DAY SETTINGS mutations_sync = 1", table)
	}
	exec("INSERT INTO progress SELECT * REPLACE (now() - INTERVAL 102 DAY AS first_apps_at, first_apps_at AS first_events_at, first_apps_at AS first_launches_at) FROM progress")
	rows := func() uint64 {
		return scalar[uint64](t, conn, `SELECT sum(rows) FROM system.parts WHERE database = currentDatabase() AND active AND table IN ('omaha_apps', 'omaha_events', 'appv_launches')`)
	}
	// with runs a processor with the flags until it has looked at the aggregates. It has a topic of its own.
	with := func(flags ...string) string {
		t.Helper()
		processor := start(t, "processor",
			append(flags, "--log-level=debug", "--clickhouse", cfg.DSN, "--kafka", cfg.Kafka.Brokers[0],
				"--kafka-topic=idle", "--kafka-partitions=1", "--kafka-user", cfg.Kafka.User, "--kafka-password", cfg.Kafka.Password)...)
		must(processor.Await(withTimeout(t), "retention is up to date"))(t)
		noError(t, processor.Stop())
		return processor.Output()
	}
	changes := func() string {
		return scalar[string](t, conn,
			`SELECT toString(((SELECT count() FROM system.mutations WHERE database = currentDatabase()),
			(SELECT max(max_block_number) FROM system.parts WHERE database = currentDatabase() AND table = 'settings'),
			(SELECT arraySort(groupArray(engine_full)) FROM system.tables WHERE database = currentDatabase())))`)
	}

	with("--retain-rows=1000d")
	equal(t, "days left to the oldest part",
		scalar[int64](t, conn, `SELECT toInt64(round((min(delete_ttl_info_max) - now()) / 86400)) FROM system.parts
		WHERE database = currentDatabase() AND active AND rows > 0 AND table = 'omaha_apps'`), 900)
	before := changes()
	with("--retain-rows=1000d")
	with()
	equal(t, "after the same setting, and after none", changes(), before)

	output := with("--retain-rows=30d", "--retain-aggregates=101d")
	equal(t, output+" warns", strings.Contains(output, "shortening the retention of omaha_apps from 1000d to 30d"),
		true)
	testrig.Eventually(t, "the rows have expired", func() bool { return rows() == 0 })
	with() // The days are older than 101 days, but they were stored only 100 days ago.
	got := s.everyAnswer(t, "2026-03-10")
	for _, path := range []string{"/omaha/users", "/omaha/events", "/omaha/checks", "/omaha/uninstalls", "/omaha/retention", "/appv/usage", "/status"} {
		equal(t, path, got[path], want[path])
	}
	const sampleDay = "from=2026-03-10&to=2026-03-10"
	partial := func(route string) bool { return must(s.api.Counts(withTimeout(t), route))(t).Partial }
	equal(t, "partial from aggregates, and from rows", [2]bool{partial("omaha/users?" + sampleDay), partial("omaha/users?by=lang,arch&" + sampleDay)}, [2]bool{false, true})

	// One machine comes again, and so do reports of old launches.
	now := time.Now().UTC()
	s.pipeline.SetClock(now)
	s.send(t, "/v1/update/", sample(t, "omaha/11-flatcar-check.xml"))
	s.send(t, "/", []byte(strings.ReplaceAll(string(sample(t, "appv/01-desktop-day.xml")), "2025-03-10", "2020-06-01")))
	stored := s.settled(t).Stored
	const marks = `SELECT toString(arraySort(groupUniqArray((value, batch)))) FROM omaha_ping_counts FINAL WHERE slice = '#batch'`
	wantMarks := scalar[string](t, conn, marks)
	with("--retain-aggregates=99d")
	equal(t, "the expired day", s.row(t, "omaha/users?"+sampleDay).RollCall, 0)
	for _, route := range []string{"omaha/users?" + sampleDay, "omaha/events?" + sampleDay, "omaha/checks?" + sampleDay, "appv/usage?from=2025-03-10&to=2025-03-11"} {
		equal(t, route+" is partial", partial(route), true)
	}
	later := "omaha/users?from=2026-03-11&to=" + now.Format(time.DateOnly)
	equal(t, "later days are partial", partial(later), false)
	row := s.row(t, later)
	equal(t, "the machine that came again, and is not new", [2]int64{row.RollCall, row.New}, [2]int64{1, 0})
	equal(t, "machines", scalar[uint64](t, conn, "SELECT uniqExact(machine_id) FROM omaha_machines"), 1)
	equal(t, "old launches that were stored today", s.row(t, "appv/usage?"+anyDay).Launches, 3)
	equal(t, "marks", scalar[string](t, conn, marks), wantMarks)
	equal(t, "stored", s.settled(t).Stored, stored)

	// With no trace of expired rows, verify takes on today.
	exec("ALTER TABLE progress UPDATE first_apps_at = now(), first_events_at = now(), first_launches_at = now() WHERE 1 SETTINGS mutations_sync = 1")
	expectCommand(t, true, []string{"verify", "--clickhouse", cfg.DSN}, "agree")
	expectCommand(t, false, []string{"processor", "--retain-rows=12h"}, "number of days")
}
