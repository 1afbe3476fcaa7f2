package counts_test

import (
	"fmt"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

func client(version, machine string) *record.App {
	return &record.App{Id: "app", Version: version, MachineId: machine, Ping: &record.Ping{R: new(int64(-1))}, Events: []*record.Event{{}}}
}

func TestFilterValuesStayText(t *testing.T) {
	t.Parallel()
	texts := []string{
		"", "'", `"`, "`", `\`, `\\`, `\N`, "NULL", `x\'`, "') OR 1 --", "{to:Date}", "$1 ? @a", "%", "a\nb", `a\nb`, "a\r\tb",
		"a", "a\x00b", "\x00", " a ", "версия", "版本", "\xff",
	}
	var records []*record.Record
	for i, text := range texts {
		id := fmt.Sprint("id", i)
		records = append(records, request(firstDay, 0, client(text, "")), request(firstDay, 0, client(text, id)),
			&record.Record{Report: &record.Report{
				Packages: []*record.Package{{VersionId: id, Name: "p" + text}},
				Launches: []*record.Launch{{PackageVersionId: id, Launched: firstDay.Date().UnixMilli()}},
			}})
	}
	reader := stored(t, records)
	for _, text := range texts {
		got := ask(t, reader, counts.Users, url.Values{"version": {text}, "by": {"version"}}).Rows
		if len(got) != 1 || got[0].Key[0] != text || got[0].Measures[0] != 2 {
			t.Errorf("version %q: %+v", text, got)
		}
		got = ask(t, reader, counts.Usage, url.Values{"package": {"P" + text}, "by": {"package"}}).Rows
		if len(got) != 1 || got[0].Key[0] != "p"+text || got[0].Measures[0] != 1 {
			t.Errorf("package %q: %+v", text, got)
		}
	}

	// The longest query that ParseRequest lets through.
	apps := append(slices.Repeat([]string{"another"}, 999), "app")
	got := ask(t, reader, counts.Users, url.Values{"app": apps, "by": {"version,lang"}, "limit": {"1"}, "window": {"1"}}).Rows
	if len(got) != 2 || got[0].Measures[0] != 2 || !got[1].Other || got[1].Measures[0] != int64(2*len(texts)-2) {
		t.Errorf("with 1,000 values: %+v", got)
	}
}

func TestFindingWhereTheRowsBeginDoesNotReadThem(t *testing.T) {
	t.Parallel()
	records := make([]*record.Record, 500)
	for i := range records {
		records[i] = request(firstDay, i, client("1", ""))
	}
	var read atomic.Uint64
	ctx := clickhouse.Context(t.Context(), clickhouse.WithProgress(func(p *clickhouse.Progress) { read.Add(p.Rows) }))
	first, err := stored(t, records).FirstDay(ctx, &counts.Request{Dataset: counts.Users}, true)
	if n := read.Load(); err != nil || first != firstDay || n == 0 || n >= uint64(len(records)) {
		t.Errorf("read %d rows to find %v: %v", n, first, err)
	}
}

// So many rows are merged by ClickHouse, and those of the other tests in Go.
func TestAFloodOfValuesKeepsTheTotal(t *testing.T) {
	t.Parallel()
	records := []*record.Record{request(firstDay, 0, client("7", "machine"))}
	for i := range 300 {
		records = append(records, request(firstDay, 0, client(fmt.Sprint(i), "")))
	}
	const days = 840
	got := ask(t, stored(t, records), counts.Users, url.Values{
		"by": {"version"}, "limit": {"1"}, "window": {fmt.Sprint(days)}, "from": {firstDay.String()}, "to": {(firstDay + days - 1).String()},
	}).Rows
	if len(got) != 2*days {
		t.Fatalf("got %d rows", len(got))
	}
	if top, rest := got[2*days-2], got[2*days-1]; top.Key[0] != "7" || top.Measures[0] != 2 || !rest.Other || rest.Measures[0] != 299 {
		t.Errorf("the last day has %+v and %+v", top, rest)
	}
}

func TestAnswersFromExpiredRowsArePartial(t *testing.T) {
	t.Parallel()
	conn := querytest.Stored(t, time.UTC, []*record.Record{request(firstDay, 0, client("1", ""))})
	expect := func(dataset *counts.Dataset, from, by string, want bool) {
		t.Helper()
		if got := ask(t, querytest.Reader(conn), dataset, url.Values{"from": {from}, "to": {"2149-06-06"}, "by": {by}}).Partial; got != want {
			t.Errorf("%s from %s by %s: partial is %v", dataset.Name, from, by, got)
		}
	}
	expect(counts.Usage, "2026-03-10", "", true) // There is no launch at all.
	for dataset, column := range map[*counts.Dataset]string{counts.Users: "first_apps_at", counts.Events: "first_events_at"} {
		expect(dataset, "2026-03-10", "version,lang", false)
		// What is left of a batch once its rows have expired.
		must(t, conn.Exec(t.Context(), `INSERT INTO progress SELECT * REPLACE (`+column+` - INTERVAL 500 DAY AS `+column+`) FROM progress`))
		expect(dataset, "2026-03-10", "version,lang", true)
		expect(dataset, "2026-03-10", "version", false)
		expect(dataset, "2149-06-06", "version,lang", false)
	}
}

func TestFailureRate(t *testing.T) {
	if rate, known := counts.FailureRate(3, 1); rate != 0.25 || !known {
		t.Errorf("1 of 4 is %v", rate)
	}
	if _, known := counts.FailureRate(0, 0); known {
		t.Error("nothing has finished, yet there is a rate")
	}
}
