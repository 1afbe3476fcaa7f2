package ingest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

func TestTheAnswerMirrorsTheRequest(t *testing.T) {
	r := startRig(t)
	got := r.post(omahaPath, `<request protocol="3.1"><app appid="{Aa}"><updatecheck/><data name="install" index="i"/>
		<data name="untrusted">text</data><new/><ping r="1"/></app><app><ping/></app>
		<app appid="b"><event eventtype="9"/><event eventtype="5"/></app></request>`)
	r.expect(got, 200, `<response protocol="3.1" server="prod"><daystart elapsed_seconds="28800" elapsed_days="7008"/>`+
		`<app appid="{Aa}" status="ok"><updatecheck status="noupdate"/><data status="error-nodata" name="install" index="i"/>`+
		`<data status="ok" name="untrusted"/><unknown status="error"/><ping status="ok"/></app>`+
		`<app appid="" status="error-invalidAppId"></app>`+
		`<app appid="b" status="ok"><event status="ok"/><event status="ok"/></app></response>`)
	if kind := got.header.Get("Content-Type"); !strings.HasPrefix(kind, "text/xml") {
		t.Errorf("Content-Type is %q", kind)
	}
	if apps := r.expectPublished(outcomes{"accepted": 1})[0].Omaha.Apps; len(apps) != 2 ||
		apps[0].UpdateCheck.Status != "noupdate" {
		t.Errorf("the record has the apps %v", apps)
	}
}

func TestDayStartIsTrueInTheServersZone(t *testing.T) {
	zone, err := time.LoadLocation("America/Los_Angeles")
	if err != nil {
		t.Fatal(err)
	}
	r := startRig(t, func(cfg *Config) { cfg.Zone = zone })
	cases := []struct {
		now          string
		day, seconds int
	}{
		{"2026-03-07T23:59:59.999-08:00", 7005, 86399},
		{"2026-03-08T00:00:00-08:00", 7006, 0},
		{"2026-03-08T03:00:00-07:00", 7006, 2 * 3600},
		{"2026-03-08T23:59:59-07:00", 7006, 23*3600 - 1},
		{"2026-03-09T00:00:00-07:00", 7007, 0},
		{"2026-11-01T01:30:00-08:00", 7244, 2.5 * 3600},
		{"2026-11-01T23:59:59-08:00", 7244, 25*3600 - 1},
		{"2026-11-02T00:00:00-08:00", 7245, 0},
		{"2026-11-01T23:59:59-08:00", 7244, 25*3600 - 1}, // The clock was set back.
	}
	for _, c := range cases {
		now, err := time.Parse(time.RFC3339, c.now)
		r.must(err)
		r.clock.Store(now.UnixNano())
		r.expect(r.post(omahaPath, pingBody), 200,
			fmt.Sprintf(`elapsed_seconds="%d" elapsed_days="%d"`, c.seconds, c.day))
	}
	for i, rec := range r.expectPublished(outcomes{"accepted": uint64(len(cases))}) {
		if int(rec.Omaha.Day) != cases[i].day {
			t.Errorf("at %s the record has day %d", cases[i].now, rec.Omaha.Day)
		}
	}
}

var advisoryHeaders = []string{
	"X-RequestAge: -30", "X-Retry-Count: 1", "X-HTTP-Attempts: 2", "X-Last-HR: 0x80072ee2",
	"X-Last-HTTP-Status-Code: 503",
	"X-Proxy-Retry-Count: 3", "X-Proxy-Manual-Auth: 1", "X-Goog-Update-Interactivity: fg",
}

func TestAdvisoryHeadersAreKeptInAnyCase(t *testing.T) {
	r := startRig(t)
	all := &record.Headers{
		RequestAge: -30, RetryCount: 1, HttpAttempts: 2, LastHr: 0x80072ee2 - 1<<32, LastHttpStatusCode: 503,
		ProxyRetryCount: 3, ProxyManualAuth: 1, Interactivity: "fg",
	}
	lines := strings.Join(advisoryHeaders, "\r\n")
	cases := []struct {
		lines string
		want  *record.Headers
	}{
		{lines, all},
		{strings.ToLower(lines), all},
		{strings.ToUpper(lines), all},
		{"X-GoogleUpdate-Interactivity: bg", &record.Headers{Interactivity: "bg"}},
		{"X-RequestAge: 86400.5", &record.Headers{RequestAge: 86400}},
		{"X-RequestAge: 99999999999999999999\r\nX-Last-HR: 0x\r\nX-Retry-Count:\r\nX-Goog-Update-Interactivity: no",
			&record.Headers{}},
	}
	for _, c := range cases {
		r.expect(r.post(omahaPath, pingBody, c.lines), 200)
	}
	for i, rec := range r.expectPublished(outcomes{"accepted": uint64(len(cases))}) {
		if !proto.Equal(rec.Omaha.Headers, cases[i].want) {
			t.Errorf("%q gave %v", cases[i].lines, rec.Omaha.Headers)
		}
	}
}
