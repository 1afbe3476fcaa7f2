package apptest

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

func captureLine(t *testing.T, at, body, headers string) string {
	t.Helper()
	return fmt.Sprintf(`{"received_at":%q,"body":%s,"headers":{%s}}`+"\n", at, must(json.Marshal(body))(t), headers)
}

func expectImport(t *testing.T, wantSuccess bool, want []string, args ...string) {
	t.Helper()
	output, succeeded := run(t, "import", args...)
	output = strings.Join(strings.Fields(output), " ")
	for _, text := range want {
		if succeeded != wantSuccess || !strings.Contains(output, text) {
			t.Fatalf("import %v: want success=%t and %q, got %t and: %s", args, wantSuccess, text, succeeded, output)
		}
	}
}

func TestImport(t *testing.T) {
	t.Parallel()
	data, dir := t.TempDir(), t.TempDir()
	refusesInOneLine(t, "no `rollcall up` is running", "import", "--data", data, dir)
	up, s := startUp(t, data, "--day-zone", "America/Los_Angeles", "--kafka-partitions", "3")

	share := filepath.Join(dir, "share")
	for i, file := range must(filepath.Glob("../testdata/appv/*.xml"))(t) {
		text := string(must(os.ReadFile(file))(t))
		writeFile(t, filepath.Join(share, fmt.Sprint("site", i%2), filepath.Base(file)),
			append(inUTF16(text), 0, 0x11, 0x02))
	}
	writeFile(t, filepath.Join(share, "Thumbs.db"), []byte{0xd0, 0xcf})
	expectImport(t, true, []string{"App-V reports: 6", "Refused: 0"}, "--data", data, share)

	const ping = `<request protocol="3.0"><app appid="twins"><ping r="-1"/></app></request>`
	lines := []string{
		captureLine(t, "2026-03-10T07:59:59Z", ping, ""),
		captureLine(t, "2026-03-10T06:59:59Z", ping, ""), // the last second of March 9 in Los Angeles
		captureLine(t, "2026-03-10T06:59:59Z", ping, ""),
		captureLine(t, "10/03/2026", ping, ""),
		"\n",
		captureLine(t, "2026-03-10T20:00:00Z", string(sample(t, "omaha/04-win-events-resent.xml")),
			`"x-requestage":172800`),
		captureLine(t, "2026-03-10T20:00:00Z", `<request protocol="3.0"><app`, ""),
		captureLine(t, "2026-03-10T20:00:00Z", `<CLIENT_DATA Host="h"><APP_RECORDS><APP_RECORD Name="a" User="u" Launched="?"/></APP_RECORDS></CLIENT_DATA>`, ""),
	}
	capture := writeFile(t, filepath.Join(dir, "capture.jsonl"), []byte(strings.Join(lines, "")))
	broken := writeFile(t, filepath.Join(dir, "broken.xml"), []byte("<CLIENT_DATA Host='x'>\n<APP_RECORDS>\n<APP_RECORD Name='a' User='u' Launched='2025-03-10T12:00:00Z'/>"))
	expectImport(t, false, []string{
		"capture.jsonl:4: ", "capture.jsonl:7: in the body", "capture.jsonl:8: ", "broken.xml: line 3",
		"missing.xml: no such file",
		"Omaha requests: 4", "App-V reports: 1", "Refused: 4", "Records set aside: 1",
	}, "--data", data, capture, broken, filepath.Join(dir, "missing.xml"))

	check := func(wantStored, wantOnTheTenth int64) {
		t.Helper()
		status := s.settled(t)
		equal(t, "stored, duplicates, set aside", [3]int64{status.Stored, status.Duplicates, status.SetAside},
			[3]int64{wantStored, 0, 1})
		equal(t, "usage", s.row(t, "appv/usage?"+anyDay),
			api.Row{Launches: 15, Failures: 2, Users: 7, Hosts: 4, Seconds: 34533})
		equal(t, "late events", s.row(t, "omaha/events?by=day,release&from=2026-03-01&to=2026-03-20"),
			api.Row{Day: "2026-03-08", Release: "4.2.0.17", Count: 7, Succeeded: 1})
		want := []api.Row{{Day: "2026-03-09", RollCall: 2, New: 2}, {Day: "2026-03-10", RollCall: wantOnTheTenth, New: wantOnTheTenth}}
		if got := s.rows(t, "omaha/users?app=twins&by=day&from=2026-03-09&to=2026-03-10"); !slices.Equal(got, want) {
			t.Errorf("users:\n got %+v\nwant %+v", got, want)
		}
	}
	check(11, 1)

	// The ledger is in ClickHouse, so it outlasts Kafka's data and its number of partitions.
	up.Kill()
	refusesInOneLine(t, "no `rollcall up` is running", "import", "--data", data, dir)
	up, _ = startUp(t, data, "--day-zone", "America/Los_Angeles")
	noError(t, up.Stop())
	noError(t, os.RemoveAll(filepath.Join(data, "kafka")))
	_, s = startUp(t, data, "--day-zone", "America/Los_Angeles")
	refusesInOneLine(t, "counts days in America/Los_Angeles", "import", "--data", data, "--day-zone", "Asia/Tokyo",
		share)
	noError(t, os.Symlink(dir, filepath.Join(share, "link")))
	writeFile(t, filepath.Join(share, "empty.xml"), nil)
	expectImport(t, false, []string{"App-V reports: 7", "link: this is a link", "Empty files: 1"}, "--data", data,
		share, capture, share+"/Thumbs.db")
	check(11, 1)

	// With one line mended, and saved another way, only that line is new.
	lines[3] = captureLine(t, "2026-03-10 12:00:00", ping, "")
	var mended bytes.Buffer
	zip := gzip.NewWriter(&mended)
	must(zip.Write(inUTF16("\ufeff" + strings.ReplaceAll(strings.Join(lines[:6], ""), "\n", "\r\n"))))(t)
	noError(t, zip.Close())
	expectImport(t, true, []string{"Omaha requests: 5", "taken as UTC: 1"}, "--data", data,
		writeFile(t, capture+".gz", mended.Bytes()))
	check(12, 2)

	expectCommand(t, true, []string{"verify", "--data", data}, "agree")
}
