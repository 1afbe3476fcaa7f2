package apptest

import (
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

const (
	flatcarApp     = "e96281a6-d1af-4bde-9a0a-97b76e56dc57"
	flatcarMachine = "d9ccf99bd2dd70d08e6ce7a4bf72b3db" // of sample 11
)

func openDatabase(t *testing.T, dsn string, zone *time.Location) driver.Conn {
	t.Helper()
	conn := must(database.Open(withTimeout(t), database.Config{DSN: dsn, Zone: zone}, zerolog.Nop()))(t)
	t.Cleanup(func() { noError(t, conn.Close()) })
	return conn
}

func scalar[T any](t *testing.T, conn driver.Conn, query string) (value T) {
	t.Helper()
	noError(t, conn.QueryRow(withTimeout(t), query).Scan(&value))
	return value
}

// newInstall is a request with a ping, a check and an event, each of which counts once.
func newInstall(app string, n int) []byte {
	return fmt.Appendf(nil, `<request protocol="3.0" requestid="{%s-%d}"><os platform="win"/><app appid="%[1]s" version="1.%[2]d">`+
		`<ping r="-1" active="1"/><updatecheck/><event eventtype="3" eventresult="1"/></app></request>`, app, n)
}

// installs returns an app's roll call, checks and events.
func (s server) installs(t *testing.T, app string) [3]int64 {
	t.Helper()
	of := "?app=" + app + "&" + anyDay
	checks := rowsOf[struct{ Checks int64 }](t, s, "omaha/checks"+of)[0]
	return [3]int64{s.row(t, "omaha/users"+of).RollCall, checks.Checks, s.row(t, "omaha/events"+of).Count}
}

func (s server) sendAllSamples(t *testing.T) {
	t.Helper()
	for path, pattern := range map[string]string{"/service/update2": "omaha/*-*", "/appv/report": "appv/0*"} {
		for _, file := range must(filepath.Glob("../testdata/" + pattern))(t) {
			fetch(t, http.MethodPost, s.clients+path,
				sample(t, strings.TrimPrefix(file, "../testdata/"))) // One is refused.
		}
	}
	fetch(t, http.MethodPost, s.clients+"/service/update2", []byte("<request \t\\N\xff\n"))
}

// everyAnswer asks each route that the server describes, for today and for the days of the App-V samples.
func (s server) everyAnswer(t *testing.T, today string) map[string]string {
	t.Helper()
	answers := map[string]string{}
	for path, item := range description(t, s).Paths.Map() {
		params := requiredOf(item.Get, flatcarApp, flatcarMachine)
		if item.Get.Parameters.GetByInAndName("query", "to") != nil {
			params.Set("to", today)
			if strings.HasPrefix(path, "/appv/") {
				params.Set("to", "2025-03-12")
			}
		}
		status, body := fetch(t, http.MethodGet, string(s.api)+"/api/v1"+path+"?"+params.Encode(), nil)
		equal(t, path, status, http.StatusOK)
		answers[path] = body
	}
	return answers
}

func sameAnswers(t *testing.T, got, want map[string]string, except ...string) {
	t.Helper()
	for _, path := range slices.Sorted(maps.Keys(want)) {
		if !slices.Contains(except, path) {
			equal(t, path, got[path], want[path])
		}
	}
}
