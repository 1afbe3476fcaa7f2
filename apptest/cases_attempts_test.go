package apptest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

const laterCatalog = "../testdata/omaha-cases/catalog-later.yaml"

// startWithFourPartitions would keep a client's requests apart, unless ingest brought them together.
func startWithFourPartitions(t *testing.T) *pipelineServer {
	t.Helper()
	testrig.SkipIfShort(t, "waits for four partitions to be stored")
	cfg := pipeline.TestConfig(t, 4)
	cfg.Catalog = casesCatalog
	return startPipeline(t, cfg)
}

// health lists the app's releases that have outcomes, as "version succeeded/failed".
func (s server) health(t *testing.T, app string) string {
	t.Helper()
	var releases []string
	for _, row := range s.rows(t, "omaha/releases?app="+app+"&"+anyDay) {
		if row.Succeeded+row.Failed > 0 {
			releases = append(releases, fmt.Sprintf("%s %d/%d", row.Release, row.Succeeded, row.Failed))
		}
	}
	return strings.Join(releases, ", ")
}

// errorCodes lists the app's failures, as "code xcount".
func (s server) errorCodes(t *testing.T, app string) string {
	t.Helper()
	var codes []string
	for _, row := range s.rows(t, "omaha/errors?app="+app+"&"+anyDay) {
		codes = append(codes, fmt.Sprintf("%d x%d", row.ErrorCode, row.Failed))
	}
	return strings.Join(codes, ", ")
}

func (s server) eventsWithOutcome(t *testing.T, app, outcome string) int64 {
	t.Helper()
	return s.row(t, "omaha/events?app="+app+"&outcome="+outcome+"&"+anyDay).Count
}

// expectTheFieldCases holds the right results of f02 to f05, f07 and f08, once all of their requests are in.
func expectTheFieldCases(t *testing.T, s server) {
	t.Helper()
	// flatcar/update_engine, omaha_request_action.cc; flatcar/nebraska issue 371.
	equal(t, "f02: an outage fails no release", s.health(t, caseApp(2)), "4200.1.0 2/0, 4100.1.0 20/0")
	equal(t, "f02: Flatcar's successes fall under the version that they left",
		s.row(t, "omaha/events?app="+caseApp(2)+"&release=4200.1.0&outcome=succeeded&by=version,os_version&"+anyDay),
		api.Row{Version: "4100.0.0", OSVersion: "4100.0.0", Count: 2, Succeeded: 2})
	equal(t, "f02: errors", s.errorCodes(t, caseApp(2)), "")
	equal(t, "f02: failing releases", len(s.rows(t, "omaha/failing?"+anyDay)), 0)
	equal(t, "f02: the failed checks still count as events",
		s.eventsWithOutcome(t, caseApp(2), "check_failed"), int64(strings.Count(strings.Join(caseBodies(t,
			"f02-failed-checks"), ""), `eventresult="0"`)))

	// flatcar/nebraska, backend/pkg/api/events.go.
	equal(t, "f03: a release that never boots", s.health(t, caseApp(3)), "4200.1.0 0/3")
	equal(t, "f03: errors", s.errorCodes(t, caseApp(3)), "44 x3")
	equal(t, "f03: a diskless machine has not rebooted", s.eventsWithOutcome(t, caseApp(3), "rebooted"), 0)
	equal(t, "f04: failures follow the offer", s.health(t, caseApp(4)), "4300.0.0 0/2, 4200.1.0 0/2")

	// flatcar/nebraska, updater/updater.go.
	equal(t, "f05: the updater library", s.health(t, caseApp(5)), "1.5.0 1/1")

	// https://github.com/ddvk/remarkable-update/issues/41.
	equal(t, "f07: a fork", s.health(t, caseApp(7)), "3.2.0.15 0/2")
	equal(t, "f07: errors", s.errorCodes(t, caseApp(7)), "5 x2")

	// ChromeOS's cros/update_attempter.cc; dnschneid/crouton issue 1251.
	equal(t, "f08: a first boot", s.health(t, caseApp(18)), "")
	equal(t, "f08: an update", s.health(t, caseApp(8)), "15100.5.0 1/1")
	equal(t, "f08: errors", s.errorCodes(t, caseApp(8)), "9 x1")
}

func TestCaseAttemptsAcrossARestartWithAnotherCatalog(t *testing.T) {
	t.Parallel()
	s := startWithFourPartitions(t)
	s.postCases(t, "f02-failed-checks", "f03-before", "f04-before", "f08-first-boot")
	s.post(t, string(sample(t, "omaha-cases/f03-diskless.xml")))
	// These are cut off after their first request, which gets the offer.
	interrupted := []string{"f05-updater-library", "f07-fork", "f08-update"}
	for _, name := range interrupted {
		s.post(t, caseBodies(t, name)[0])
	}
	s.restart(t, laterCatalog)
	s.postCases(t, "f03-after", "f04-after")
	for _, name := range interrupted {
		s.post(t, caseBodies(t, name)[1:]...)
	}
	s.settled(t)
	expectTheFieldCases(t, s.server)
}

func TestCaseARollbackUnderTheSameCatalog(t *testing.T) {
	t.Parallel()
	s := startWithFourPartitions(t)
	s.postCases(t, "f03-before", "f03-after")
	s.settled(t)
	equal(t, "three rollbacks", s.health(t, caseApp(3)), "4200.1.0 0/3")

	s.postCases(t, "f03-after") // update_engine sends the same bytes again if no response came.
	s.settled(t)
	equal(t, "their copies", s.health(t, caseApp(3)), "4200.1.0 0/3")

	// The first machine tries again, and this time it boots. It reports that twice.
	booted := strings.NewReplacer(
		`version="4100.1.0"`, `version="4200.1.0"`,
		`eventresult="0" errorcode="44"`, `eventresult="2" previousversion="4100.1.0"`,
	).Replace(caseBodies(t, "f03-after")[0])
	s.post(t, caseBodies(t, "f03-before")[1:4]...)
	s.post(t, booted, booted)
	s.settled(t)
	equal(t, "one success", s.health(t, caseApp(3)), "4200.1.0 1/3")
	equal(t, "repeats", s.eventsWithOutcome(t, caseApp(3), "repeated"), 4)
}

func TestCaseAnyClientsEventBelongsToTheOfferOfItsSession(t *testing.T) {
	t.Parallel()
	s := startWithFourPartitions(t)
	const sessions = 8
	request := func(session int, children string) string {
		return fmt.Sprintf(`<request protocol="3.0" sessionid="{SESSION-%d}"><os platform="win"/>`+
			`<app appid="%s" version="7.0.0.0">%s</app></request>`, session, caseApp(1), children)
	}
	for session := range sessions {
		s.post(t, request(session, fmt.Sprintf(`<updatecheck/><ping r="1" ping_freshness="fresh-%d"/>`, session)))
		// The same number from a Windows installer is no failed check.
		s.post(t, request(session, `<event eventtype="3" eventresult="0" errorcode="2503"/>`))
	}
	s.post(t, request(sessions, `<event eventtype="2" eventresult="1"/>`))
	s.settled(t)
	equal(t, "health", s.health(t, caseApp(1)), "7.1.0.0 0/8,  1/0")
}

// An imported request has no known offer, so only the app's totals can be right.
func TestCaseImportedAttemptsAndTheRustClient(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	_, s := startUp(t, data, "--kafka-partitions=2")
	dir := copyOfFormat(t, "../omaha-cases")
	expectCommand(t, true, []string{"import", "--data", data, dir + "/f03-before.jsonl", dir + "/f03-after.jsonl", dir + "/f13-rust-week.jsonl"})
	s.settled(t)
	equal(t, "f03", s.health(t, caseApp(3)), " 0/3")

	// google/omaha-client, request_builder.rs.
	for _, days := range []string{"from=2026-03-04&to=2026-03-10", "from=2026-03-04&to=2026-03-04", "from=2026-03-06&to=2026-03-09"} {
		equal(t, "f13, "+days, s.row(t, "omaha/users?app="+caseApp(13)+"&"+days), api.Row{RollCall: 1, Active: 1})
	}
}

func TestHistoryOfTheFirstReleasesIsCountedAgain(t *testing.T) {
	t.Parallel()
	dsn, ask := restoreFormatInZone(t, "v2/field-cases", time.UTC)
	reader := start(t, "query", "--clickhouse", dsn)
	s := server{api: apiOf(t, reader)}
	users := func(query string) string {
		var rows []string
		for _, row := range must(api.Decode[struct{ Rows []map[string]any }](withTimeout(t), s.api, "omaha/users?"+anyDay+"&"+query))(t).Rows {
			rows = append(rows, fmt.Sprintf("%v=%v", row[query[strings.LastIndex(query, "=")+1:]], row["rollcall"]))
		}
		slices.Sort(rows)
		return strings.Join(rows, " ")
	}
	check := func() {
		expectTheFieldCases(t, s)
		// The tag of the third client was not stored.
		equal(t, "f06", users("app="+caseApp(6)+"&by=channel"), "=2 beta=1")
		equal(t, "f14", users("app="+caseApp(14)+"&by=oem"), "=40")
		equal(t, "f15", users("app="+caseApp(15)+"&by=os"), "mac=2 win=2")
		equal(t, "f15", users("app="+caseApp(15)+"&by=cpu"), "arm64=2 x64=2")
		equal(t, "a group id", users("app="+flatcarApp+"&by=channel"), "stable=1")
		equal(t, "a machine's OEM", users("app="+flatcarApp+"&by=oem"), "qemu=1")
		equal(t, "a ping's OEM", users("app=with-oem&by=oem"), "acme=1")
		equal(t, "the views", ask(`SELECT toString(arraySort(groupArray(release))) FROM release_outcomes(start_day = '2020-01-01', end_day = '2100-01-01')
			WHERE app IN ('`+caseApp(3)+`', '`+caseApp(7)+`')`), "['3.2.0.15','4200.1.0']")
		expectCommand(t, true, []string{"verify", "--clickhouse", dsn}, "agree")
	}
	check()

	// A power cut may lose the record of a migration, which then runs again.
	events := ask(`SELECT toString(count()) FROM omaha_events`)
	conn := openDatabase(t, dsn, time.UTC)
	noError(t, conn.Exec(withTimeout(t),
		`ALTER TABLE migrations DELETE WHERE version_id > 4 SETTINGS mutations_sync = 1`))
	openDatabase(t, dsn, time.UTC)
	equal(t, "events after a second migration", ask(`SELECT toString(count()) FROM omaha_events`), events)
	check()
}
