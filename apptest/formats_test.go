package apptest

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/retention"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

// What was put into each set is in testdata/formats/README.md.

func copyOfFormat(t *testing.T, name string) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "copy")
	noError(t, os.CopyFS(dir, os.DirFS("../testdata/formats/"+name)))
	return dir
}

// restoreFormat keeps the rows, however long ago they were stored.
func restoreFormat(t *testing.T, name string) (dsn string, ask func(query string) string) {
	t.Helper()
	return restoreFormatInZone(t, name, must(time.LoadLocation("America/Los_Angeles"))(t))
}

func restoreFormatInZone(t *testing.T, name string, zone *time.Location) (dsn string, ask func(query string) string) {
	t.Helper()
	testrig.SkipIfShort(t, "runs the binary")
	dsn = testrig.ClickHouse(t)
	conn := openDatabase(t, dsn, zone)
	noError(t, retention.Policy{Rows: retention.Forever}.Apply(withTimeout(t), conn, zerolog.Nop()))
	expectCommand(t, true, []string{"restore", "--clickhouse", dsn, copyOfFormat(t, name)})
	return dsn, func(query string) string { return scalar[string](t, conn, query) }
}

func expectAllOfTheSavedSet(t *testing.T, s server, dsn string) {
	t.Helper()
	status := s.received(t, 20)
	equal(t, "stored, duplicates and rejected", [3]int64{status.Stored, status.Duplicates, status.Rejected},
		[3]int64{19, 1, 2})
	for app, n := range map[string]int64{"in-database": 3, "in-kafka": 4, "in-spool": 5} {
		equal(t, app, s.installs(t, app), [3]int64{n, n, n})
	}
	equal(t, "Flatcar", s.installs(t, flatcarApp), [3]int64{1, 1, 0})
	usage := s.row(t, "appv/usage?"+anyDay)
	equal(t, "App-V", [4]int64{usage.Launches, usage.Failures, usage.Users, usage.Seconds}, [4]int64{15, 2, 7, 34533})
	expectCommand(t, true, []string{"verify", "--clickhouse", dsn}, "agree")
}

func TestTheFirstReleasesDataOpens(t *testing.T) {
	t.Parallel()
	dsn, ask := restoreFormat(t, "v1/database")
	data := copyOfFormat(t, "v1/data")
	_, s := startUp(t, data, "--clickhouse", dsn, "--day-zone=America/Los_Angeles")
	expectAllOfTheSavedSet(t, s, dsn)
	// Only the commit's metadata says where that batch ends, and when it was stored.
	equal(t, "the batch that was begun", ask(`SELECT format('end={} stored_at={}', toString(batch), toString(toUInt32(stored_at))) FROM omaha_apps WHERE app = 'in-kafka' AND version = '1.1'`),
		strings.SplitN(strings.TrimSpace(string(sample(t, "formats/v1/commit-metadata.txt"))), " ", 3)[2])
	equal(t, "the layout", string(must(os.ReadFile(filepath.Join(data, "spool/layout.json")))(t)),
		string(sample(t, "formats/v1/data/spool/layout.json")))
}

func TestTheFirstBackupFormatOpens(t *testing.T) {
	t.Parallel()
	dsn, _ := restoreFormat(t, "v2/backup")
	reader := start(t, "query", "--clickhouse", dsn, "--day-zone=America/Los_Angeles")
	expectAllOfTheSavedSet(t, server{api: apiOf(t, reader)}, dsn)
}

func TestTheFirstReleasesRecordsDecode(t *testing.T) {
	decode := func(name string) *record.Record {
		return must(record.Decode(sample(t, "formats/v1/records/"+name+".pb")))(t)
	}
	request := decode("omaha").Omaha
	app := request.Apps[0]
	equal(t, "Omaha", fmt.Sprintln(request.RequestId, request.Os.Platform, app.Id, app.Version, app.Ping.GetR(),
		app.UpdateCheck.Status, app.Events[0].Type, app.Events[0].Result),
		"{in-kafka-1} win in-kafka 1.1 -1 noupdate 3 1\n")
	report := decode("report").Report
	launch := report.Launches[0]
	equal(t, "App-V", fmt.Sprintln(report.Host.Name, report.Packages[0].Name, report.Packages[0].PercentCached,
		launch.User,
		time.UnixMilli(launch.Launched).UTC().Format(time.RFC3339), launch.Shutdown-launch.Launched),
		`lt-0088.corp.larkfield.example LedgerPro 64 LARKFIELD\erin.walsh 2025-03-10T15:00:00Z 1200000`+"\n")
	refusal := decode("refusal").Refusal
	equal(t, "refusal", fmt.Sprintln(refusal.Reason, refusal.Status, refusal.Count, string(refusal.Sample)),
		"malformed 400 1 <request\n")
}

func TestTheFirstCatalogAndKeyOpen(t *testing.T) {
	t.Parallel()
	cfg := pipeline.TestConfig(t, 1)
	cfg.Catalog, cfg.CUPKeys = "../testdata/formats/v2/catalog.yaml", "../testdata/formats/v2/cup-test-keys"
	s := startPipeline(t, cfg)
	answer := s.send(t, "/v1/update/", sample(t, "omaha/11-flatcar-check.xml"))
	equal(t, answer+" offers", strings.Contains(answer, `version="4230.2.1"`) && strings.Contains(answer,
		`size="498073600"`), true)
	_, list := fetch(t, "GET", s.clients+"/appv/publishing?ClientVersion=5.1.134.0&ClientOS=WindowsClient_10.0_x64",
		nil)
	equal(t, list+" publishes", strings.Contains(list, "https://content.example.com/appv/LedgerPro.appv"), true)

	public, _ := pem.Decode(sample(t, "formats/v2/cup-test-key.pub"))
	key := must(must(cup.Load(cfg.CUPKeys))(t).ByID([]byte("1")))(t)
	equal(t, "the key is the one whose public half openssl worked out",
		string(must(x509.MarshalPKIXPublicKey(key.Public()))(t)), string(public.Bytes))
}

func TestReleasedMigrationsNeverChange(t *testing.T) {
	for line := range strings.Lines(string(sample(t, "formats/migrations.sha256"))) {
		sum, name, _ := strings.Cut(strings.TrimSpace(line), "  ")
		equal(t, name, fmt.Sprintf("%x",
			sha256.Sum256(must(os.ReadFile("../internal/storage/schema/migrations/"+name))(t))), sum)
	}
}
