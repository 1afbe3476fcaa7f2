package apptest

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

const existingFleet = "ca5e0014-5b1e-4c7a-9d30-6f2e8a41b7c5"

// datedServer is a server whose clock a test moves, to send requests on earlier days.
type datedServer struct {
	server
	pipeline *pipeline.Pipeline
}

func startDated(t *testing.T) datedServer {
	t.Helper()
	p := pipeline.StartForTest(t, pipeline.TestConfig(t, 2), sampleTime)
	return datedServer{server{p.Clients, p.API}, p}
}

// sendAt leaves the clock at sampleTime.
func (s datedServer) sendAt(t *testing.T, at time.Time, body string) {
	t.Helper()
	s.pipeline.SetClock(at)
	s.send(t, "/v1/update/", []byte(body))
	s.pipeline.SetClock(sampleTime)
}

// sendCapture sends each line of a case's file at its own time.
func (s datedServer) sendCapture(t *testing.T, name string) {
	t.Helper()
	for line := range bytes.Lines(sample(t, "omaha-cases/"+name)) {
		var request struct {
			ReceivedAt time.Time `json:"received_at"`
			Body       string
		}
		noError(t, json.Unmarshal(line, &request))
		s.sendAt(t, request.ReceivedAt, request.Body)
	}
}

// pingDaysAgo sends the ping of a client that is not active, and that last pinged the day before.
func (s datedServer) pingDaysAgo(t *testing.T, app string, days int) {
	t.Helper()
	body := `<request protocol="3.0"><app appid="` + app + `" version="1.0"><ping r="1"/></app></request>`
	s.sendAt(t, sampleTime.AddDate(0, 0, -days), body)
}

// pageText is a console page without its markup.
func (s datedServer) pageText(t *testing.T, path string) string {
	t.Helper()
	status, page := fetch(t, http.MethodGet, string(s.api)+path, nil)
	equal(t, path, status, http.StatusOK)
	return strings.Join(strings.Fields(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(page, " ")), " ")
}

func (s datedServer) pageShows(t *testing.T, path string, texts ...string) {
	t.Helper()
	page := s.pageText(t, path)
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Errorf("%s lacks %q:\n%s", path, text, page)
		}
	}
}

// selectRows runs SQL on the server's database. It joins cells with bars, and rows with commas.
func (s datedServer) selectRows(t *testing.T, query string) string {
	t.Helper()
	var rows []string
	noError(t, database.WithSession(patient(t), database.Config{DSN: s.pipeline.DSN}, func(conn *sql.Conn) error {
		_, rows = selectAsText(t, conn, query)
		return nil
	}))
	return strings.Join(rows, ", ")
}

type coverage struct {
	From     string
	Partial  bool
	FirstDay string `json:"first_day"`
}

func (s datedServer) coverage(t *testing.T, route string) coverage {
	t.Helper()
	return must(api.Decode[coverage](patient(t), s.api, route))(t)
}

func daysAgo(days int) string { return sampleTime.AddDate(0, 0, -days).Format(time.DateOnly) }

// expectFortyUsers asks for the days up to the fleet's first in every form, from aggregates and from rows.
func (s datedServer) expectFortyUsers(t *testing.T, days int) {
	t.Helper()
	for _, period := range []string{"from=" + daysAgo(days-1), fmt.Sprint("from=2026-03-10&window=", days)} {
		for _, more := range []string{"&app=" + existingFleet, "&by=app", "&by=app,version", "&by=app,lang,brand"} {
			var users [2]int64
			for _, row := range s.rows(t, "omaha/users?"+period+more) {
				if row.App == existingFleet || row.App == "" {
					users[0] += row.RollCall
					users[1] += row.Active
				}
			}
			equal(t, period+more, users, [2]int64{40, 40})
		}
	}
	const ofFleet = " WHERE app = '" + existingFleet + "'"
	equal(t, fmt.Sprint("unique_users for ", days, " days"), s.selectRows(t, `SELECT sum(rollcall), sum(active)
		FROM unique_users(start_day = '`+daysAgo(days-1)+`', end_day = '2026-03-10')`+ofFleet), "40|40")
	equal(t, "users_by_day", s.selectRows(t, `SELECT rollcall, active, rollcall_7, active_7, rollcall_28, active_28
		FROM users_by_day`+ofFleet+` AND day = '2026-03-10'`), "40|40|40|40|40|40")
}

func TestCaseAnExistingFleetCountsFromItsFirstDay(t *testing.T) {
	t.Parallel()
	s := startDated(t)
	s.sendCapture(t, "f14-day-one.jsonl")
	for days := range 30 {
		s.pingDaysAgo(t, "older", days)
	}
	s.settled(t)

	for preset, days := range map[string]int{"today": 1, "7d": 7, "28d": 28, "90d": 90, "365d": 365} {
		s.expectFortyUsers(t, days)
		s.pageShows(t, "/app?app="+existingFleet+"&range="+preset, "Roll call 40 ", "Active 40 ")
	}
	s.expectFortyUsers(t, 3)
	equal(t, "both apps", s.row(t, "omaha/users?from="+daysAgo(364)).RollCall, 41)

	for _, route := range []string{"users", "events", "checks", "releases", "failing", "errors", "apps", "retention"} {
		got := s.coverage(t, "omaha/"+route+"?from=2026-03-02&app="+existingFleet)
		equal(t, route, got, coverage{"2026-03-02", true, "2026-03-10"})
	}
	for query, want := range map[string]coverage{
		"users?from=2026-03-10&app=" + existingFleet:          {"2026-03-10", false, "2026-03-10"},
		"users?from=2026-03-10&window=2&app=" + existingFleet: {"2026-03-10", true, "2026-03-10"},
		"users?from=2026-03-02&app=older," + existingFleet:    {"2026-03-02", true, "2026-03-10"},
		"users?from=2026-03-02&app=older":                     {"2026-03-02", false, daysAgo(29)},
		"users?from=2026-03-02&app=unheard":                   {"2026-03-02", true, ""},
		"users?from=2026-03-02":                               {"2026-03-02", false, daysAgo(29)},
		"apps?from=2026-03-02":                                {"2026-03-02", false, daysAgo(29)},
	} {
		equal(t, query, s.coverage(t, "omaha/"+query), want)
	}

	const caveat = "A fleet that moved to this server gradually is undercounted in ranges that span the move."
	s.pageShows(t, "/app?app="+existingFleet, "The data begins on Mar 10, 2026", caveat)
	s.pageShows(t, "/app?range=today&app="+existingFleet, "Roll call 40 no full period before")
	s.pageShows(t, "/", existingFleet+" 40 40 ")
	expectReport(t, []string{"data begins on 2026-03-10", caveat, " Users Active New\n 40 40 0\n"},
		"--url", string(s.api), "--app", existingFleet)
}

func TestCaseAStrayOldPingDoesNotHideAnExistingFleet(t *testing.T) {
	t.Parallel()
	s := startDated(t)
	s.pingDaysAgo(t, existingFleet, 100)
	s.sendCapture(t, "f14-day-one.jsonl")
	// A client that sends an id is exact anyway, and does not hold back the start for the others.
	s.sendAt(t, sampleTime.AddDate(0, 0, -95),
		`<request protocol="3.0"><app appid="`+existingFleet+`" machineid="m1"><updatecheck/></app></request>`)
	s.settled(t)

	for _, days := range []int{1, 3, 28, 90} {
		s.expectFortyUsers(t, days)
	}
	route := "omaha/users?app=" + existingFleet + "&from=" + daysAgo(99)
	equal(t, "with the machine", s.row(t, route).RollCall, 41)
	equal(t, "coverage", s.coverage(t, route), coverage{daysAgo(99), false, daysAgo(100)})
}

func TestCaseRetentionCountsAnExistingFleet(t *testing.T) {
	t.Parallel()
	s := startDated(t)
	// They were installed in the week of February 23, and last pinged another server on Monday, March 9.
	for range 5 {
		s.sendAt(t, sampleTime,
			`<request protocol="3.0"><app appid="a" installdate="6993"><ping rd="7007" ad="7007"/></app></request>`)
	}
	s.settled(t)
	type week struct {
		Week             string
		RollCall, Active int
	}
	weeks := rowsOf[week](t, s.server, "omaha/retention?app=a")
	equal(t, "weeks", fmt.Sprint(weeks),
		fmt.Sprint([]week{{"2026-02-23", 0, 0}, {"2026-03-02", 0, 0}, {"2026-03-09", 5, 5}}))
}
