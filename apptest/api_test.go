package apptest

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

func TestBadParametersAreNamed(t *testing.T) {
	t.Parallel()
	s := startWithoutCatalog(t).server
	for route, name := range map[string]string{
		"omaha/users?flavour=1":                     "flavour",
		"omaha/users?from=10/03/2026":               "from",
		"omaha/users?from=2026-03-11&to=2026-03-10": "from",
		"omaha/users?window=0":                      "window",
		"omaha/users?by=flavour":                    "flavour",
		"omaha/users?type=3":                        "type",
		"omaha/events?type=update":                  "type",
		"omaha/events?outcome=failure":              "outcome",
		"appv/usage?format=xls":                     "format",
		"status?verbose=1":                          "verbose",
		"refusals?limit=many":                       "limit",
		"omaha/releases":                            "app",
		"omaha/releases?app=a,b":                    "app",
		"omaha/apps?limit=501":                      "limit",
		"omaha/apps?from=1990-01-01":                "from",
		"omaha/retention?from=2020-01-01":           "from",
		"omaha/machines?offset=-1":                  "offset",
		"omaha/machines/days?app=a":                 "machine",
		"appv/peaks?by=host":                        "by",
		"appv/hosts?silent=maybe":                   "silent",
		"pipeline/traffic?minutes=1441":             "minutes",
		"refusals?flavour=1":                        "flavour",
	} {
		status, body := fetch(t, http.MethodGet, string(s.api)+"/api/v1/"+route, nil)
		if status != http.StatusBadRequest || !strings.Contains(body, `\"`+name+`\"`) {
			t.Errorf("%s: got %d %s, want a 400 that names %s", route, status, body, name)
		}
	}
}

func TestClientsTextStaysText(t *testing.T) {
	t.Parallel()
	s := startWithoutCatalog(t).server
	inCSV := map[string]string{
		`=1+1`: `'=1+1`, `@SUM(A1)`: `'@SUM(A1)`, `-2`: `'-2`, `1,"2"`: `1,"2"`, `') OR 1=1 --\`: `') OR 1=1 --\`,
		`<b>版</b>`: `<b>版</b>`,
	}
	for version := range inCSV {
		s.send(t, "/service/update2", fmt.Appendf(nil, `<request protocol="3.0"><app appid="a" version="%s"><ping r="1"/></app></request>`, html.EscapeString(version)))
	}
	s.settled(t)
	const route = "omaha/users?from=2026-03-10&to=2026-03-10&by=version"
	records := csvOf(t, s, route)
	equal(t, "header", strings.Join(records[0], ","), "version,rollcall,active,new")
	equal(t, "records", len(records), 1+len(inCSV))
	for version, cell := range inCSV {
		equal(t, "filtered", s.row(t, route+"&version="+url.QueryEscape(version)),
			api.Row{Version: version, RollCall: 1})
		if !slices.ContainsFunc(records, func(record []string) bool { return slices.Equal(record, []string{cell, "1", "0", "0"}) }) {
			t.Errorf("the CSV lacks %s:\n%q", cell, records)
		}
	}
	equal(t, "a list of apps", s.row(t, "omaha/users?by=day&from=2026-03-10&app=b,A").RollCall, int64(len(inCSV)))
	limited := s.rows(t, route+"&limit=2")
	equal(t, "the rest", limited[len(limited)-1], api.Row{Version: "other", Other: true, RollCall: 4})
}

func TestRefusalsAreCountedAndListed(t *testing.T) {
	t.Parallel()
	s := startWithoutCatalog(t).server
	for _, body := range []string{"", `<request protocol="3.0"><app appid="a"><updatecheck tttoken="hush"`, `<request protocol="9.9"/>`} {
		status, _ := fetch(t, http.MethodPost, s.clients+"/service/update2", []byte(body))
		equal(t, "status", status, http.StatusBadRequest)
	}
	s.send(t, "/", []byte(`<CLIENT_DATA Host="h1"><APP_RECORDS>
		<APP_RECORD Name="a.exe" User="u" Launched="2026-03-10T08:00:00Z" LaunchStatus="0-0"/>
		<APP_RECORD Name="b.exe" User="u" Launched="noonish" LaunchStatus="0-0"/></APP_RECORDS></CLIENT_DATA>`))
	equal(t, "status", s.settled(t), api.Status{Stored: 1, Rejected: 3, SetAside: 1})
	equal(t, "the good launch", s.row(t, "appv/usage").Launches, 1)

	type refusal struct {
		Kind, Reason, Detail, Sample string
		Count                        int
	}
	type listing struct{ Totals, Rows []refusal }
	all := must(api.Decode[listing](withTimeout(t), s.api, "refusals"))(t)
	want := []refusal{
		{Kind: "record", Reason: "bad_record", Count: 1}, {Kind: "request", Reason: "empty", Count: 1},
		{Kind: "request", Reason: "malformed", Count: 1}, {Kind: "request", Reason: "unsupported_protocol", Count: 1},
	}
	if !slices.Equal(all.Totals, want) || len(all.Rows) != 4 || strings.Contains(fmt.Sprint(all), "hush") {
		t.Errorf("refusals: %+v", all)
	}
	records := must(api.Decode[listing](withTimeout(t), s.api, "refusals?kind=record"))(t).Rows
	if len(records) != 1 || !strings.Contains(records[0].Detail, "h1: line 3") || !strings.Contains(records[0].Sample, "noonish") {
		t.Errorf("set-aside records: %+v", records)
	}
}
