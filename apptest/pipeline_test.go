package apptest

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

func TestEndToEndUnderUp(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	up, s := startUp(t, data)
	endToEnd(t, s, func() server {
		noError(t, up.Stop())
		up, s = startUp(t, data)
		return s
	})
	noError(t, up.Stop())
}

func TestEndToEndOnApacheKafkaWithEachRoleAlone(t *testing.T) {
	t.Parallel()
	broker := testrig.ApacheKafka(t)
	flags := []string{"--kafka", broker.Addr(), "--clickhouse", testrig.ClickHouse(t), "--data", t.TempDir()}
	var roles []*testrig.Process
	stopRoles := func() {
		for _, role := range roles {
			noError(t, role.Stop())
		}
	}
	startRoles := func() server {
		stopRoles()
		roles = []*testrig.Process{start(t, "ingest", flags...), start(t, "processor", flags...), start(t, "query",
			flags...)}
		return serverOf(t, roles[0], roles[2])
	}
	s := endToEnd(t, startRoles(), startRoles)
	outlastKafka(t, s, broker.Stop, func() error { return broker.Restart(withTimeout(t)) })
	stopRoles()
}

func TestUpAnswersWhileKafkaIsStopped(t *testing.T) {
	t.Parallel()
	broker := testrig.Kafka(t)
	up, s := startUp(t, t.TempDir(), "--kafka", broker.Addr(), "--kafka-user", broker.User(),
		"--kafka-password", broker.Password())
	outlastKafka(t, s, broker.Stop, func() error { return broker.Restart(withTimeout(t)) })
	noError(t, up.Stop())
}

func endToEnd(t *testing.T, s server, restart func() server) server {
	t.Helper()
	requests := updateThreeMachines(t, s)
	equal(t, "status after the three machines", s.received(t, requests), api.Status{Stored: requests})
	equal(t, "machines", s.row(t, "omaha/users?app=linux-image&"+anyDay), api.Row{RollCall: 3, Active: 3, New: 3})
	equal(t, "machines by their first values", s.row(t, "omaha/users?app=linux-image&by=version,channel&"+anyDay),
		api.Row{Version: "1.0.0", Channel: "beta", RollCall: 3, Active: 3, New: 3})
	wantEvents := []api.Row{
		{Type: 13, Result: 1, Count: 3}, {Type: 14, Result: 1, Count: 3},
		{Type: 3, Result: 1, Count: 2, Succeeded: 2}, {Type: 3, Result: 0, ErrorCode: 9, Count: 1, Failed: 1},
	}
	if got := s.rows(t, "omaha/events?app=linux-image&by=type,result,errorcode&"+anyDay); !slices.Equal(got, wantEvents) {
		t.Errorf("events:\n got %+v\nwant %+v", got, wantEvents)
	}

	const firstPing = `<request protocol="3.0" %s><app appid="%s"><ping r="-1"/></app></request>`
	repeat := func() {
		for i := range 50 {
			id := "{7E3A1B52-0C44-4D1E-9A6F-2B8D5C9E0F13}"
			if i%2 == 1 {
				id = strings.ToLower(strings.Trim(id, "{}"))
			}
			s.send(t, "/service/update2", fmt.Appendf(nil, firstPing, `requestid="`+id+`"`, "with-id"))
			s.send(t, "/service/update2", fmt.Appendf(nil, firstPing, "", "without-id"))
		}
	}
	repeat()
	s = restart()
	repeat()
	equal(t, "status after the repeats", s.received(t, requests+200),
		api.Status{Stored: requests + 101, Duplicates: 99})
	equal(t, "one id 100 times", s.row(t, "omaha/users?app=with-id&"+anyDay), api.Row{RollCall: 1, New: 1})
	equal(t, "no id 100 times", s.row(t, "omaha/users?app=without-id&"+anyDay), api.Row{RollCall: 100, New: 100})

	report, want := hugeReport()
	s.send(t, "/appv/report", report)
	equal(t, "status after the report", s.received(t, requests+201),
		api.Status{Stored: requests + 102, Duplicates: 99, SetAside: 1})
	equal(t, "usage", s.row(t, "appv/usage?by=package&"+anyDay), want)
	return s
}

// updateThreeMachines has three machines check, ping, try an update and check again, as go-omaha does.
// It returns the number of their requests.
func updateThreeMachines(t *testing.T, s server) (requests int64) {
	t.Helper()
	const (
		request = `<request protocol="3.0" version="go-omaha">` +
			`<app appid="Linux-Image" version="%s" track="beta" machineid="%032x">%s</app></request>`
		ping  = `<ping active="1"/>`
		check = ping + `<updatecheck/><event eventtype="3" eventresult="2"/>`
	)
	for machine := range 3 {
		send := func(version, children string) string {
			requests++
			return s.send(t, "/v1/update/", fmt.Appendf(nil, request, version, machine+1, children))
		}
		expectNoUpdate := func(version string) {
			if answer := send(version, check); !strings.Contains(answer, `status="noupdate"`) {
				t.Fatalf("update check: got %s, want no update", answer)
			}
		}
		result := `<event eventtype="3" eventresult="1"/>`
		if machine == 0 {
			result = `<event eventtype="3" eventresult="0" errorcode="9"/>`
		}
		expectNoUpdate("1.0.0")
		send("1.0.0", ping)
		send("1.0.0", `<event eventtype="13" eventresult="1"/>`)
		send("1.0.0", `<event eventtype="14" eventresult="1"/>`)
		send("1.0.0", result)
		expectNoUpdate("1.1.0")
	}
	return requests
}

// hugeReport is 60 MB of UTF-16, with one bad record in it.
func hugeReport() ([]byte, api.Row) {
	const version = "a1d4e7f0-2b35-4c68-8e9a-0f1b2c3d4e51"
	var text strings.Builder
	text.WriteString(`<CLIENT_DATA Host="farm-01.example" Ver="10.0.17763.1" ProcessorArch="x64" OSVer="10.0" OSServicePack="0" OSType="Server">` +
		`<PKG_LIST><PKG_DATA Guid="{3F6A1C52-8D0E-4B77-9A41-5C2E7B90D113}" VerGuid="{` + version + `}" Name="LedgerPro"/></PKG_LIST>` +
		`<APP_RECORDS><APP_RECORD Name="ledger.exe" User="CORP\user0" Launched="soon" LaunchStatus="0-0"/>`)
	want := api.Row{Package: "LedgerPro", Users: 500, Hosts: 1}
	for launched := sampleTime; 2*text.Len() < 60_000_000; launched = launched.Add(time.Second) {
		status := "00000080-00000000"
		if want.Launches++; want.Launches%10 == 0 {
			status = "5A301F2C-80070035"
			want.Failures++
		} else {
			want.Seconds += 60
		}
		fmt.Fprintf(&text, `<APP_RECORD Name="ledger.exe" Ver="8.2.0.114" Server="files01" User="CORP\user%d" PackageVersion="%s" `+
			`Launched="%s" LaunchStatus="%s" Shutdown="%s"/>`+"\r\n",
			want.Launches%500, version, launched.Format(time.RFC3339), status, launched.Add(time.Minute).Format(time.RFC3339))
	}
	return inUTF16(text.String() + "</APP_RECORDS></CLIENT_DATA>"), want
}

func outlastKafka(t *testing.T, s server, stop, restart func() error) {
	t.Helper()
	before := s.settled(t)
	noError(t, stop())
	for i := range 40 {
		s.send(t, "/service/update2", fmt.Appendf(nil,
			`<request protocol="3.0" requestid="outage-%d"><app appid="outage"><ping r="-1"/></app></request>`, i))
	}
	status, _ := fetch(t, http.MethodGet, s.clients+"/readyz", nil)
	equal(t, "ingest's readiness without Kafka", status, http.StatusOK)
	during := must(api.Decode[api.Status](withTimeout(t), s.api, "status"))(t)
	if during.Pending == 0 || during.Stored != before.Stored {
		t.Errorf("with Kafka stopped the status is %+v; before, it was %+v", during, before)
	}

	noError(t, restart())
	after := s.received(t, before.Stored+before.Duplicates+40)
	equal(t, "stored after the outage", after.Stored, before.Stored+40)
	equal(t, "users", s.row(t, "omaha/users?app=outage&"+anyDay), api.Row{RollCall: 40, New: 40})
}
