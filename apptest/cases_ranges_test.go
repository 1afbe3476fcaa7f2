package apptest

import (
	"fmt"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const existingFleet = "ca5e0014-5b1e-4c7a-9d30-6f2e8a41b7c5"

// pingDaysAgo sends the ping of a client that is not active, and that last pinged the day before.
func (s *pipelineServer) pingDaysAgo(t *testing.T, app string, days int) {
	t.Helper()
	body := `<request protocol="3.0"><app appid="` + app + `" version="1.0"><ping r="1"/></app></request>`
	s.postAt(t, sampleTime.AddDate(0, 0, -days), body)
}

type coverage struct {
	From     string
	Partial  bool
	FirstDay string `json:"first_day"`
}

func (s *pipelineServer) coverage(t *testing.T, route string) coverage {
	t.Helper()
	return must(api.Decode[coverage](withTimeout(t), s.api, route))(t)
}

func daysAgo(days int) string { return sampleTime.AddDate(0, 0, -days).Format(time.DateOnly) }

// expectFortyUsers asks for the days up to the fleet's first in every form, from aggregates and from rows.
func (s *pipelineServer) expectFortyUsers(t *testing.T, days int) {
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
	s := startWithoutCatalog(t)
	s.replayCase(t, "f14-day-one")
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
	s := startWithoutCatalog(t)
	s.pingDaysAgo(t, existingFleet, 100)
	s.replayCase(t, "f14-day-one")
	// A client that sends an id is exact anyway, and does not hold back the start for the others.
	s.postAt(t, sampleTime.AddDate(0, 0, -95),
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
	s := startWithoutCatalog(t)
	// They were installed in the week of February 23, and last pinged another server on Monday, March 9.
	for range 5 {
		s.postAt(t, sampleTime,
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
