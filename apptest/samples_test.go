package apptest

import (
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
)

// adds is what a sample adds to an app's 1-day, 7-day and 28-day counts.
type adds struct{ rollCall, active [3]int64 }

// expectedUsers is what the samples add, on top of the clients that were there before them.
type expectedUsers struct{ before, totals map[string]adds }

// addEarlierClients gives each app a client that pinged on the first days of the 7-day and the 28-day range.
// No range then starts late, which is what the index assumes.
func (s *pipelineServer) addEarlierClients(t *testing.T, apps ...string) expectedUsers {
	t.Helper()
	before := map[string]adds{}
	for _, app := range apps {
		for _, ping := range []struct{ daysAgo, gap int }{{27, 1}, {6, 21}} {
			s.postAt(t, sampleTime.AddDate(0, 0, -ping.daysAgo),
				fmt.Sprintf(`<request protocol="3.0"><app appid=%q><ping r="%d"/></app></request>`, app, ping.gap))
		}
		before[app] = adds{rollCall: [3]int64{0, 1, 1}}
	}
	return expectedUsers{before: before, totals: maps.Clone(before)}
}

func (e expectedUsers) set(samples map[string]adds) {
	for app, total := range samples {
		for i, n := range e.before[app].rollCall {
			total.rollCall[i] += n
		}
		e.totals[app] = total
	}
}

func usersByApp(t *testing.T, s server) map[string]adds {
	t.Helper()
	all := map[string]adds{}
	for i, from := range []string{"2026-03-10", "2026-03-04", "2026-02-11"} {
		rows := s.rows(t, "omaha/users?by=app&to=2026-03-10&from="+from)
		for _, row := range rows {
			counts := all[row.App]
			counts.rollCall[i], counts.active[i] = row.RollCall, row.Active
			all[row.App] = counts
		}
		windowed := s.rows(t, fmt.Sprintf("omaha/users?by=app&from=2026-03-10&to=2026-03-10&window=%d",
			[]int{1, 7, 28}[i]))
		for j := range windowed {
			windowed[j].Day = ""
		}
		if !slices.Equal(rows, windowed) {
			t.Errorf("from %s: the range gives %+v, and the window %+v", from, rows, windowed)
		}
	}
	return all
}

// The values are those of testdata/omaha/INDEX.md.
func TestOmahaSamplesGiveTheCountsOfTheirIndex(t *testing.T) {
	t.Parallel()
	const (
		updater   = "af232ca9-49a1-4eeb-833f-a65de0b2ff40"
		desktop   = "4aa2cf57-b91e-4523-849c-9736c1685bb4"
		chromeOS  = "3c18c9ed-0154-410d-9888-552f6a9988ff"
		extension = "mgdibkfmmfaanbobdnemhfiaibmofkgp"
	)
	always := [3]int64{1, 1, 1}
	s := startWithoutCatalog(t)
	want := s.addEarlierClients(t, updater, desktop, extension, chromeOS, chromeOS+"_sample-dlc")
	for _, test := range []struct {
		file, path string
		headers    []string
		adds       map[string]adds
	}{
		{"01-win-check.xml", "/service/update2?cup2key=1:x", nil, map[string]adds{
			updater: {rollCall: [3]int64{1, 0, 0}}, desktop: {[3]int64{1, 0, 0}, [3]int64{1, 1, 0}},
		}},
		{"02-win-check-same-day.xml", "/service/update2", nil, nil},
		{"03-win-install-check.xml", "/service/update2", nil, nil},
		{"04-win-events-resent.xml", "/service/update2", []string{"X-RequestAge", "172800"}, nil},
		{"05-chromium-xml31-check.xml", "/service/update2", nil, map[string]adds{
			extension: {[3]int64{1, 1, 0}, always},
		}},
		{"10-chromeos-check.xml", "/service/update2", nil, map[string]adds{
			chromeOS: {[3]int64{1, 0, 0}, [3]int64{1, 0, 0}}, chromeOS + "_sample-dlc": {rollCall: [3]int64{1, 0, 0}},
		}},
		{"11-flatcar-check.xml", "/v1/update/", nil, map[string]adds{"e96281a6-d1af-4bde-9a0a-97b76e56dc57": {always, always}}},
		{"12-go-omaha-check.xml", "/v1/update/", nil, map[string]adds{"b1de611e-836b-4df2-af57-3b63a6c060e5": {always, always}}},
	} {
		for range 2 { // The second copy adds nothing, by its request id or its machine id.
			s.send(t, test.path, sample(t, "omaha/"+test.file), test.headers...)
		}
		s.settled(t)
		want.set(test.adds)
		if got := usersByApp(t, s.server); !reflect.DeepEqual(got, want.totals) {
			t.Fatalf("after %s:\n got %v\nwant %v", test.file, got, want.totals)
		}
	}
	equal(t, "status", s.settled(t), api.Status{Stored: 20, Duplicates: 6})

	// Flatcar's and go-omaha's 3/2 are no updates, and so are not among these.
	got := s.rows(t, "omaha/events?from=2026-03-01&to=2026-03-10&by=day,app,release")
	wantEvents := []api.Row{
		{Day: "2026-03-08", App: desktop, Release: "4.2.0.17", Count: 7, Succeeded: 1},
		{Day: "2026-03-10", App: chromeOS, Release: "13597.84.0", Count: 1},
	}
	if !slices.Equal(got, wantEvents) {
		t.Errorf("events:\n got %+v\nwant %+v", got, wantEvents)
	}
	equal(t, "the failed download",
		s.row(t, "omaha/events?from=2026-03-08&to=2026-03-08&app={"+strings.ToUpper(desktop)+"}&result=0&by=type,errorcode"),
		api.Row{Type: 14, ErrorCode: -2147012894, Count: 1})
	equal(t, "every dimension",
		s.row(t, "omaha/users?from=2026-03-10&to=2026-03-10&app="+desktop+
			"&by=version,channel,platform,os_version,arch,lang,brand,cohort,installsource,install_week,testsource"),
		api.Row{
			Version: "4.2.0.17", Channel: "x64-stable", Platform: "win", OSVersion: "10.0.19045.4291", Arch: "x64",
			Lang: "en", Brand: "ACME", Cohort: "1:2f:", InstallSource: "scheduler", InstallWeek: "2025-11-24",
			RollCall: 1, Active: 1,
		})
}

// The values are those of testdata/omaha/INDEX.md.
func TestJSONSamplesGiveTheCountsOfTheirIndex(t *testing.T) {
	t.Parallel()
	const (
		desktop    = "4aa2cf57-b91e-4523-849c-9736c1685bb4"
		newInstall = "0862e704-c827-4388-a255-91e3223f405f"
	)
	always, twice := [3]int64{1, 1, 1}, [3]int64{2, 2, 2}
	s := startWithoutCatalog(t)
	want := s.addEarlierClients(t, desktop, "omnegkgciplakmgfnbaffmgnlheomoco")
	for _, test := range []struct {
		file   string
		totals map[string]adds
	}{
		{"06-chromium-json31-check.json", map[string]adds{
			"omnegkgciplakmgfnbaffmgnlheomoco": {rollCall: [3]int64{1, 0, 0}},
			"pfepahcbdnbdlkoaaeppfibkokmkchpf": {rollCall: always},
		}},
		{"07-chromium-json40-check.json", map[string]adds{desktop: {[3]int64{1, 1, 0}, always}, newInstall: {always, always}}},
		{"08-chromium-json40-retry.json", map[string]adds{newInstall: {twice, twice}}}, // It has no ping_freshness.
		{"09-chromium-json40-events.json", nil},
		{"13-rust-json30-first-check.json", map[string]adds{"acme-hub:stable": {always, always}}},
	} {
		request := indexedSample(t, test.file)
		for range 2 { // The second copy adds nothing, by its request id.
			s.send(t, request.path, request.body, request.headers...)
		}
		s.settled(t)
		want.set(test.totals)
		if got := usersByApp(t, s.server); !reflect.DeepEqual(got, want.totals) {
			t.Fatalf("after %s:\n got %v\nwant %v", test.file, got, want.totals)
		}
	}
	equal(t, "status", s.settled(t), api.Status{Stored: 9, Duplicates: 5, Repaired: 1})

	const today = "from=2026-03-10&to=2026-03-10"
	for _, row := range s.rows(t, "omaha/users?by=app&"+today) {
		equal(t, "new installs of "+row.App, row.New, map[string]int64{newInstall: 2}[row.App])
	}
	equal(t, "events", s.row(t, "omaha/events?by=app&"+today), api.Row{App: desktop, Count: 3, Succeeded: 1})
	equal(t, "the update", s.row(t, "omaha/events?by=release&type=3&"+today),
		api.Row{Release: "4.2.0.17", Count: 1, Succeeded: 1})
	equal(t, "dimensions",
		s.row(t, "omaha/users?app="+desktop+"&by=version,channel,lang,brand,cohort,os_version&"+today),
		api.Row{Version: "4.1.9.3", Channel: "x64-stable", Lang: "en-US", Brand: "ACME", Cohort: "1:2f:", OSVersion: "10.0.26100.3194", RollCall: 1, Active: 1})
}

// outline lists a document's elements with their attributes, as encoding/xml reads them.
func outline(t *testing.T, document string) string {
	t.Helper()
	var root element
	noError(t, xml.Unmarshal([]byte(document), &root))
	var write func(element) string
	write = func(n element) string {
		var parts []string
		for _, a := range n.Attributes {
			parts = append(parts, a.Name.Local+"="+a.Value)
		}
		slices.Sort(parts)
		for _, child := range n.Children {
			parts = append(parts, write(child))
		}
		return n.XMLName.Local + "(" + strings.Join(parts, " ") + ")"
	}
	return write(root)
}

func TestAnswersMirrorTheRequestAsTheSpecShows(t *testing.T) {
	t.Parallel()
	const envelope = "response(protocol=3.0 server=prod daystart(elapsed_days=7008 elapsed_seconds=56508) "
	s := startWithoutCatalog(t).server
	for name, test := range map[string]struct{ apps, want string }{
		"update check": {
			`<app appid="{A}" version="1.3.23.0" nextversion="" installage="39"><updatecheck/><ping r="1"/></app>
			 <app appid="{B}" version="2.2.2.0" nextversion="" installage="6"><updatecheck/><ping r="1"/></app>`,
			"app(appid={A} status=ok updatecheck(status=noupdate) ping(status=ok)) " +
				"app(appid={B} status=ok updatecheck(status=noupdate) ping(status=ok))",
		},
		"event report": {
			`<app appid="{C}" version="" nextversion="13.0.782.112"><event eventtype="9" eventresult="1"/>
			 <event eventtype="5" eventresult="1"/><event eventtype="2" eventresult="4" errorcode="-2147219440"/></app>`,
			"app(appid={C} status=ok event(status=ok) event(status=ok) event(status=ok))",
		},
		"data and an unknown child": {
			`<app appid="d"><data name="install" index="verbose"/><novel><ping r="1"/></novel><data name="untrusted">x</data></app>`,
			"app(appid=d status=ok data(index=verbose name=install status=error-nodata) unknown(status=error) data(name=untrusted status=ok))",
		},
	} {
		body := `<?xml version="1.0" encoding="UTF-8"?>
			<request protocol="3.0" version="1.3.23.0" ismachine="0" testsource="ossdev">
			<hw sse2="1"/><os platform="win" version="6.1" sp="" arch="x64"/>` + test.apps + `</request>`
		equal(t, name, outline(t, s.send(t, "/service/update2", []byte(body))), envelope+test.want+")")
	}
}

func inUTF16(text string) []byte {
	return xmltest.UTF16(text, binary.LittleEndian)
}

// The values are those of testdata/appv/INDEX.md.
func checkAppVSampleTotals(t *testing.T, s server) {
	t.Helper()
	const usage = "appv/usage?from=2025-03-10&to=2025-03-11"
	equal(t, "totals", s.row(t, usage), api.Row{Launches: 15, Failures: 2, Users: 7, Hosts: 4, Seconds: 34533})
	want := []api.Row{
		{Package: "LedgerPro", Launches: 7, Users: 4, Hosts: 3, Seconds: 33000},
		{Package: "PlanView", Launches: 4, Failures: 2, Users: 3, Hosts: 2, Seconds: 1350},
		{Package: "Büro & Maß 設計 𠮷", Launches: 3, Users: 1, Hosts: 1, Seconds: 180},
		{Package: "unknown version f6293c45-708a-41bd-93ef-5e60718293a6", Launches: 1, Users: 1, Hosts: 1, Seconds: 3},
	}
	if got := s.rows(t, usage+"&by=package"); !slices.Equal(got, want) {
		t.Errorf("by package:\n got %+v\nwant %+v", got, want)
	}
	days := s.rows(t, usage+"&by=day")
	equal(t, "launches by day", [2]int64{days[0].Launches, days[1].Launches}, [2]int64{10, 5})
}

func TestAppVSamplesGiveTheTotalsOfTheirIndexInAnyOrder(t *testing.T) {
	t.Parallel()
	files := must(filepath.Glob("../testdata/appv/*.xml"))(t)
	equal(t, "samples", len(files), 6)
	forward, backward, shuffled := slices.Concat(files, files), slices.Concat(files, files), slices.Concat(files, files)
	slices.Reverse(backward)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(shuffled), reflect.Swapper(shuffled))

	for name, order := range map[string][]string{"forward": forward, "backward": backward, "shuffled": shuffled} {
		t.Run(name, func(t *testing.T) {
			s := startWithoutCatalog(t).server
			for i, file := range order {
				text := string(sample(t, "appv/"+filepath.Base(file)))
				if i%2 == 0 {
					s.send(t, "/", inUTF16(text))
				} else {
					s.send(t, "/appv/report", append(inUTF16("\ufeff"+text), 0, 0x12, 0x7f))
				}
				if i%3 == 2 {
					s.settled(t) // Copies then meet within a batch, and across batches.
				}
			}
			equal(t, "status", s.settled(t), api.Status{Stored: 12})
			checkAppVSampleTotals(t, s)
		})
	}
}
