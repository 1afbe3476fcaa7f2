package apptest

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

func TestBackupWipeAndRestore(t *testing.T) {
	t.Parallel()
	data, saved := filepath.Join(t.TempDir(), "data"), filepath.Join(t.TempDir(), "saved")
	const zone = "--day-zone=Asia/Kolkata"
	today := time.Now().In(must(time.LoadLocation("Asia/Kolkata"))(t)).Format(time.DateOnly)
	importing := []string{"import", "--data", data, writeFile(t, filepath.Join(t.TempDir(), "capture.jsonl"),
		[]byte(captureLine(t, "2026-03-10T08:00:00Z",
			`<request protocol="3.0"><app appid="imported"><ping r="-1"/></app></request>`, "")))}

	up, s := startUp(t, data, zone)
	s.sendAllSamples(t)
	s.send(t, "/service/update2", newInstall("old", 1))
	expectCommand(t, true, importing)
	s.settled(t)
	want, wantRequests := s.everyAnswer(t, today), requestsOfLastHour(t, s)
	expectCommand(t, true, []string{"backup", "--data", data, saved}, "Backed up", "Asia/Kolkata")
	expectCommand(t, false, []string{"backup", "--data", data, saved}, "exists")
	expectCommand(t, false, []string{"restore", "--data", data, saved}, "--replace")
	noError(t, up.Stop())
	noError(t, os.RemoveAll(data))

	_, s = startUp(t, data, zone)
	expectCommand(t, true, []string{"restore", "--data", data, saved}, "Restored")
	s.settled(t)
	// These two are of the disk, and of steps that end at the present second.
	sameAnswers(t, s.everyAnswer(t, today), want, "/pipeline/storage", "/pipeline/traffic")
	equal(t, "requests of the last hour", requestsOfLastHour(t, s), wantRequests)

	// The topic is a new one. What the old one brought is still known.
	s.send(t, "/service/update2", newInstall("old", 1))
	s.send(t, "/service/update2", newInstall("old", 2))
	expectCommand(t, true, importing)
	s.settled(t)
	equal(t, "a copy and a new request", s.installs(t, "old"), [3]int64{2, 2, 2})
	equal(t, "imported twice", s.installs(t, "imported")[0], 1)
	expectCommand(t, true, []string{"verify", "--data", data}, "agree")
}

func requestsOfLastHour(t *testing.T, s server) (n int64) {
	t.Helper()
	for _, step := range rowsOf[struct{ Requests, Refused int64 }](t, s, "pipeline/traffic") {
		n += step.Requests + step.Refused
	}
	return n
}

// keepSending sends an Omaha request and an App-V report in turn, until the function that it returns
// is called. That gives the number of each.
func keepSending(t *testing.T, clients string) (stop func() int64) {
	var (
		sending errgroup.Group
		stopped atomic.Bool
		sent    int
	)
	sending.Go(func() error {
		for ; !stopped.Load() && t.Context().Err() == nil; sent++ {
			report := fmt.Appendf(nil,
				`<CLIENT_DATA Host="h%d"><PKG_LIST><PKG_DATA Guid="p" VerGuid="v" Name="P"/></PKG_LIST><APP_RECORDS>`+
					`<APP_RECORD Name="a" User="u" PackageVersion="v" Launched="2025-03-10T15:00:00Z"/></APP_RECORDS></CLIENT_DATA>`, sent)
			for path, body := range map[string][]byte{"/service/update2": newInstall("live", sent), "/appv/report": report} {
				resp, err := http.Post(clients+path, "text/xml", bytes.NewReader(body))
				if err != nil {
					return err
				}
				if resp.Body.Close(); resp.StatusCode != http.StatusOK {
					return fmt.Errorf("%s: %s", path, resp.Status)
				}
			}
			time.Sleep(10 * time.Millisecond)
		}
		return nil
	})
	return func() int64 {
		stopped.Store(true)
		noError(t, sending.Wait())
		return int64(sent)
	}
}

func TestBackupUnderTraffic(t *testing.T) {
	testrig.SkipIfShort(t, "runs the binary")
	t.Parallel()
	cfg := pipeline.TestConfig(t, 2)
	cfg.Kafka.Embedded = false // As a real Kafka does, it keeps what is stored.
	s := startPipeline(t, cfg).server
	saved := filepath.Join(t.TempDir(), "saved")
	stop := keepSending(t, s.clients)
	must(s.api.Await(withTimeout(t), func(s api.Status) bool { return s.Stored > 20 }))(t)
	expectCommand(t, true, []string{"backup", "--clickhouse", cfg.DSN, saved})
	s.send(t, "/service/update2", newInstall("later", 1))
	sent := stop()
	s.settled(t)

	elsewhere := testrig.ClickHouse(t)
	expectCommand(t, true, []string{"restore", "--clickhouse", elsewhere, saved})
	expectCommand(t, true, []string{"verify", "--clickhouse", elsewhere}, "agree")
	conn := openDatabase(t, elsewhere, time.UTC)
	count := func(from string) int64 { return scalar[int64](t, conn, "SELECT toInt64("+from) }
	requests, reports := count("count()) FROM omaha_apps"), count("count()) FROM appv_launches FINAL")
	for _, from := range []string{"count()) FROM omaha_events", "count()) FROM seen", "sum(count)) FROM omaha_check_counts WHERE slice = 'version,platform'"} {
		equal(t, from, count(from), requests)
	}
	for _, table := range []string{"appv_hosts", "appv_inventory", "appv_usage"} {
		equal(t, table, count("uniqExact(host)) FROM "+table), reports)
	}
	equal(t, "stored", count("sum(stored)) FROM progress FINAL"), requests+reports)
	if requests == 0 || requests >= sent {
		t.Errorf("the backup has %d of %d requests, so it was not taken under traffic", requests, sent)
	}

	// On the same topic, the idle processor goes back to the backup's offsets, and stores the rest again, once.
	expectCommand(t, true, []string{"restore", "--replace", "--clickhouse", cfg.DSN, saved})
	status := s.settled(t)
	equal(t, "stored and duplicates", [2]int64{status.Stored, status.Duplicates}, [2]int64{2*sent + 1, 0})
	equal(t, "counts", s.installs(t, "live"), [3]int64{sent, sent, sent})
	equal(t, "launches", s.row(t, "appv/usage?"+anyDay).Launches, sent)
	expectCommand(t, true, []string{"verify", "--clickhouse", cfg.DSN}, "agree")
}

func TestAMoveToAnExternalServerLosesNothing(t *testing.T) {
	t.Parallel()
	data, saved, external := t.TempDir(), filepath.Join(t.TempDir(), "saved"), testrig.ClickHouse(t)
	today := time.Now().UTC().Format(time.DateOnly)
	up, s := startUp(t, data)
	s.sendAllSamples(t)
	s.settled(t)
	want := s.everyAnswer(t, today)
	holding := start(t, "backup", "--hold", "--data", data, saved)
	must(holding.Await(withTimeout(t), "stay paused"))(t)
	s.send(t, "/service/update2", newInstall("meanwhile", 1))
	expectCommand(t, true, []string{"restore", "--clickhouse", external, saved})
	equal(t, "stored while paused", s.installs(t, "meanwhile")[0], 0)

	reader := start(t, "query", "--clickhouse", external)
	got := server{api: apiOf(t, reader)}.everyAnswer(t, today)
	sameAnswers(t, got, want, "/pipeline/storage", "/pipeline/traffic", "/status") // It has no Kafka to ask.

	noError(t, up.Stop())
	noError(t, holding.Wait())
	_, s = startUp(t, data, "--clickhouse", external)
	s.settled(t)
	equal(t, "sent during the move", s.installs(t, "meanwhile"), [3]int64{1, 1, 1})
	equal(t, "launches", s.row(t, "appv/usage?"+anyDay).Launches, 15)
}

func TestRestoreRefusesBeforeItChangesAnything(t *testing.T) {
	t.Parallel()
	dsn := testrig.ClickHouse(t)
	conn := openDatabase(t, dsn, time.UTC)
	edit := func(name, from, to string, mendSums bool) func(string) {
		return func(dir string) {
			before := must(os.ReadFile(filepath.Join(dir, name)))(t)
			after := bytes.Replace(before, []byte(from), []byte(to), 1)
			writeFile(t, filepath.Join(dir, name), after)
			if sums := filepath.Join(dir, "SHA256SUMS"); mendSums {
				hex := func(b []byte) []byte { return fmt.Appendf(nil, "%x", sha256.Sum256(b)) }
				writeFile(t, sums, bytes.Replace(must(os.ReadFile(sums))(t), hex(before), hex(after), 1))
			}
		}
	}
	for says, damage := range map[string]func(dir string){
		"omaha_apps.tsv.zst does not match": func(dir string) { noError(t, os.Truncate(filepath.Join(dir, "omaha_apps.tsv.zst"), 20)) },
		"damaged: open seen.tsv.zst":        func(dir string) { noError(t, os.Remove(filepath.Join(dir, "seen.tsv.zst"))) },
		"not a backup":                      func(dir string) { noError(t, os.Remove(filepath.Join(dir, "manifest.json"))) },
		"manifest.json does not match":      edit("manifest.json", "Los_Angeles", "New_York", false),
		"has format 2":                      edit("manifest.json", `"format": 1`, `"format": 2`, true),
		"has schema version 999":            edit("manifest.json", `"schema": 1`, `"schema": 999`, true),
		"--day-zone America/Los_Angeles":    func(string) {},
	} {
		dir := copyOfFormat(t, "v1/database")
		damage(dir)
		expectCommand(t, false, []string{"restore", "--replace", "--clickhouse", dsn, dir}, says)
	}
	equal(t, "settings", scalar[string](t, conn, "SELECT toString(groupArray((name, value))) FROM settings"),
		"[('day_zone','UTC')]")
}
