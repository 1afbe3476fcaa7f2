package apptest

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestCaseSpellingsOfASystemShareARow(t *testing.T) {
	t.Parallel()
	const users = "omaha/users?app=ca5e0015-5b1e-4c7a-9d30-6f2e8a41b7c5&"
	s := startWithoutCatalog(t)
	s.replayCase(t, "f15-spellings")
	s.postAt(t, sampleTime, `<request protocol="3.0"><os platform="CoreOS" version="Chateau" sp="4081.2.0_x86_64"/>`+
		`<app appid="image" version="4081.2.0" machineid="m1" oem="azure"><updatecheck/></app></request>`)
	s.settled(t)

	for query, want := range map[string]string{
		"by=os":                    "mac 2, win 2",
		"by=cpu":                   "arm64 2, x64 2",
		"by=os,cpu":                "mac arm64 2, win x64 2",
		"by=version,os":            "7.0.0.0 mac 2, 7.0.0.0 win 2",
		"by=platform":              "Mac OS X 1, Windows 1, mac 1, win 1",
		"by=arch":                  "aarch64 1, arm64 1, x64 1, x86_64 1",
		"by=platform&os=WINDOWS":   "Windows 1, win 1",
		"by=os&os=Darwin&os=linux": "mac 2",
		"by=cpu&cpu=AMD64":         "x64 2",
		"by=os&cpu=aarch64&os=osx": "mac 2",
		"by=os&platform=Windows":   "win 1",
		"by=os&os=win&cpu=i686":    "",
	} {
		var rows []string
		for _, record := range csvOf(t, s.server, users+query)[1:] {
			const otherMeasures = 2 // active and new
			rows = append(rows, strings.Join(record[:len(record)-otherMeasures], " "))
		}
		equal(t, query, strings.Join(rows, ", "), want)
	}

	type system struct{ OS, CPU, OEM string }
	for _, route := range []string{"omaha/users?by=os,cpu,oem&oem=azure", "omaha/machines?os=coreos&cpu=amd64"} {
		equal(t, route, fmt.Sprint(rowsOf[system](t, s.server, route)), "[{flatcar x64 azure}]")
	}

	const page = "/app?app=ca5e0015-5b1e-4c7a-9d30-6f2e8a41b7c5"
	s.pageShows(t, page, "Systems OS OS version CPU OS Roll call Share mac 2 50.0% win 2 50.0%")
	s.pageShows(t, page+"&systems=arch", "arm64 2 50.0% x64 2 50.0%")
	s.pageShows(t, page+"&systems=platform&platform=Windows", "Roll call 1 ", "win 1 100%")
	s.pageShows(t, "/app?app=image", "OS version CPU OEM ")
	s.pageShows(t, "/app?app=image&systems=oem", "azure 1 100%")
	s.pageShows(t, "/machines", "OS CPU OEM ", "flatcar x64 azure")
}

// sendEvent sends the event of a Flatcar machine that runs version 1.0.0.
func (s *pipelineServer) sendEvent(t *testing.T, machine int, event string) {
	t.Helper()
	s.postAt(t, sampleTime, fmt.Sprintf(`<request protocol="3.0"><os platform="CoreOS"/>`+
		`<app appid="image" version="1.0.0" machineid="m%d"><event %s/></app></request>`, machine, event))
}

func TestCaseFailedChecksAreANumberOfTheirOwn(t *testing.T) {
	t.Parallel()
	s := startWithoutCatalog(t)
	const bootedFromBackup = 1 << 28 // a flag
	for machine, code := range []int{2503, 2503, 2503 | bootedFromBackup, 2000, 9} {
		s.sendEvent(t, machine, fmt.Sprintf(`eventtype="3" eventresult="0" errorcode="%d"`, code))
	}
	s.settled(t)

	equal(t, "events", fmt.Sprint(csvOf(t, s.server, "omaha/events?app=image")),
		"[[count succeeded failed failure_rate failed_checks] [5 0 1 1 4]]")
	type cause struct {
		ErrorCode, Count int
		Share            float64
		Meaning          string
	}
	equal(t, "causes", fmt.Sprint(rowsOf[cause](t, s.server, "omaha/failed-checks?app=image")),
		"[{2503 3 0.75 The server answered with HTTP status 503} {2000 1 0.25 The server gave no response}]")
	equal(t, "the only error", s.row(t, "omaha/errors?app=image").ErrorCode, 9)
	equal(t, "failed attempts", s.row(t, "omaha/releases?app=image").Failed, 1)

	for _, page := range []string{"/app?app=image", "/releases?app=image"} {
		s.pageShows(t, page, "Failed checks 4 ", "The server answered with HTTP status 503 2503 3 75.0%")
	}
	want := []string{"Failed update checks", " 2503 3 75.0% The server answered with HTTP status 503\n"}
	expectReport(t, want, "--url", string(s.api))
	expectReport(t, want, "--url", string(s.api), "--app", "image")
	view := s.selectRows(t, "SELECT sum(failed), sum(failed_checks), any(os) FROM events_by_day")
	equal(t, "the view", view, "1|4|flatcar")
}

func TestCaseWhichReleasesAreFailing(t *testing.T) {
	t.Parallel()
	s := startWithoutCatalog(t)
	clock := sampleTime.Add(-time.Hour)
	request := func(app, attributes, children string) {
		clock = clock.Add(time.Second)
		s.postAt(t, clock, fmt.Sprintf(`<request protocol="3.0"><app appid=%q version="0.1" %s>%s</app></request>`,
			app, attributes, children))
	}
	// attempts has each of some clients try a release some times. A client has an id if its group has a name.
	attempts := func(app, release, group string, clients, times, result int) {
		for client := range clients {
			attributes := fmt.Sprintf(`nextversion=%q`, release)
			if group != "" {
				attributes += fmt.Sprintf(` machineid="%s%d"`, group, client)
			}
			for range times {
				request(app, attributes, `<event eventtype="13" eventresult="1"/>`)
				request(app, attributes, fmt.Sprintf(`<event eventtype="3" eventresult="%d" errorcode="9"/>`, result))
			}
		}
	}
	const fail, succeed = 0, 1
	attempts("first", "1.0", "", 27, 1, fail)
	attempts("first", "1.0", "", 23, 1, succeed)
	attempts("unnamed", "", "", 25, 1, fail)
	// In 1.0 two machines fail again and again, and then succeed. In 2.0 most machines fail once.
	attempts("fleet", "1.0", "broken", 2, 20, fail)
	attempts("fleet", "1.0", "broken", 2, 1, succeed)
	attempts("fleet", "1.0", "good", 28, 1, succeed)
	attempts("fleet", "2.0", "good", 15, 1, fail)
	attempts("fleet", "2.0", "other", 10, 1, succeed)
	s.settled(t)

	type verdict struct {
		Release, Previous    string
		Succeeded, Failed    int
		Failing, Worse       bool
		AboveLimit           bool `json:"above_limit"`
		TestedSucceeded      int  `json:"tested_succeeded"`
		TestedFailed         int  `json:"tested_failed"`
		TestedMachines       int  `json:"tested_machines"`
		PreviousTestedFailed int  `json:"previous_tested_failed"`
	}
	first := verdict{
		Release: "1.0", Succeeded: 23, Failed: 27, Failing: true, AboveLimit: true,
		TestedSucceeded: 23, TestedFailed: 27,
	}
	good := verdict{Release: "1.0", Succeeded: 30, Failed: 40, TestedSucceeded: 28, TestedFailed: 2, TestedMachines: 30}
	bad := verdict{
		Release: "2.0", Previous: "1.0", Succeeded: 10, Failed: 15, Failing: true, Worse: true, AboveLimit: true,
		TestedSucceeded: 10, TestedFailed: 15, TestedMachines: 25, PreviousTestedFailed: 2,
	}
	for route, want := range map[string][]verdict{
		"releases?app=first":   {first},
		"releases?app=fleet":   {bad, good},
		"releases?app=unnamed": {{Failed: 25}},
		"failing":              {first, bad},
	} {
		equal(t, route, fmt.Sprintf("%+v", rowsOf[verdict](t, s.server, "omaha/"+route)), fmt.Sprintf("%+v", want))
	}
	s.pageShows(t, "/",
		"first 1.0 is failing. 54.0% of 50 attempts failed, which is above the limit of 10%.",
		"fleet 2.0 is failing. 60.0% of 25 machines failed, against 6.7% for 1.0.")
	expectReport(t, []string{
		" first 1.0 27 54.0% above the limit of 10% ",
		" fleet 2.0 15 60.0% worse than 1.0 (15 of 25 machines failed) ",
	}, "--url", string(s.api))
}

func TestCaseFlatcarIsInstalledOnlyOnceItBoots(t *testing.T) {
	t.Parallel()
	s := startWithoutCatalog(t)
	// Two Flatcar machines apply an update, and one of them has booted it.
	for machine := range 2 {
		s.sendEvent(t, machine, `eventtype="14" eventresult="1" nextversion="2.0.0"`)
		s.sendEvent(t, machine, `eventtype="3" eventresult="1" nextversion="2.0.0"`)
	}
	for _, later := range []time.Duration{time.Minute, time.Hour} { // It missed the first response.
		s.postAt(t, sampleTime.Add(later), `<request protocol="3.0"><os platform="CoreOS"/>
			<app appid="image" version="2.0.0" machineid="m0" bootid="{7d52a1cc-d641-4f2a-9c30-58f1b7e0a9d4}">
			<updatecheck/><event eventtype="3" eventresult="2" previousversion="1.0.0"/></app></request>`)
	}
	s.settled(t)

	type funnel struct {
		Release               string
		Downloaded, Succeeded int
	}
	equal(t, "the funnel", fmt.Sprint(rowsOf[funnel](t, s.server, "omaha/releases?app=image")), "[{2.0.0 2 1}]")
}
