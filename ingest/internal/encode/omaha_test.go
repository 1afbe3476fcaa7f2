package encode

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func encodeOmaha(t *testing.T, e *Omaha, attributes, children string) ([]part, Losses) {
	t.Helper()
	req, err := new(omaha.Parser).Parse([]byte(`<request protocol="3.0" ` + attributes + ">" + children + "</request>"))
	must(t, err)
	var answer updates.Answer
	answer.Build(nil, req, &updates.Moment{DayStart: omaha.DayStart{ElapsedDays: 7008}})
	var batch spool.Batch
	losses := e.Encode(&batch, received, req, &answer)
	return spooled(t, &batch, losses), losses
}

// each gives all the named attributes one value.
func each(names, value string) string {
	return strings.Join(strings.Fields(names), `="`+value+`" `) + `="` + value + `"`
}

func TestARecordRepeatsTheRequestAndNothingOfTheOneBefore(t *testing.T) {
	var e Omaha
	parts, _ := encodeOmaha(t, &e, `requestid="R" sessionid="S" userid="U" dedup="cr" ismachine="1" testsource="dev" installsource="scheduler"
		version="V" updaterchannel="UC"`,
		`<hw physmemory="16" avx="0"/><os platform="win" version="10.0" sp="SP" arch="x64"/>
		<app appid="A" version="1" nextversion="2" ap="beta" brand="B" lang="en" cohort="C" installage="0" machineid="M"
			client="CL" experiments="E" iid="I" cohortname="N">
			<updatecheck targetversionprefix="1."/><ping active="1" r="0" rd="-1" ad="-2" ping_freshness="F"/>
			<event eventtype="3" eventresult="1" errorcode="-5" extracode1="6" previousversion="0" total="5000000000" download_time_ms="7"
				downloaded="8" update_check_time_ms="9" install_time_ms="10" source_url_index="11" state_cancelled="12"
				time_since_update_available_ms="13" time_since_download_start_ms="14"/>
		</app><app appid="B"/>`)
	expectEqual(t, parts[0].Omaha, &record.Omaha{
		Format: record.Format_FORMAT_XML,
		Day:    7008, Protocol: "3.0", RequestId: "R", SessionId: "S", UserId: "U", Dedup: "cr", IsMachine: record.Flag_FLAG_YES,
		TestSource: "dev", InstallSource: "scheduler", UpdaterVersion: "V", UpdaterChannel: "UC", Headers: &record.Headers{},
		Os:       &record.OS{Platform: "win", Version: "10.0", ServicePack: "SP", Arch: "x64"},
		Hardware: &record.Hardware{PhysMemory: new(int64(16)), Avx: record.Flag_FLAG_NO},
		Apps: []*record.App{{
			Id: "A", Version: "1", NextVersion: "2", Ap: "beta", Brand: "B", Lang: "en", Cohort: "C", InstallAge: new(int64(0)), MachineId: "M",
			Client: "CL", Experiments: "E", InstallId: "I", CohortName: "N",
			UpdateCheck: &record.UpdateCheck{Status: "noupdate", Reason: "no_catalog", TargetVersionPrefix: "1."},
			Ping:        &record.Ping{Active: record.Flag_FLAG_YES, R: new(int64(0)), Rd: new(int64(-1)), Ad: new(int64(-2)), Freshness: "F"},
			Events: []*record.Event{{
				Type: 3, Result: 1, ErrorCode: -5, ExtraCode: 6, PreviousVersion: "0", Total: new(int64(5e9)), DownloadTimeMs: new(int64(7)),
				Downloaded: new(int64(8)), UpdateCheckTimeMs: new(int64(9)), InstallTimeMs: new(int64(10)), SourceUrlIndex: new(int64(11)),
				StateCancelled: new(int64(12)), TimeSinceUpdateAvailableMs: new(int64(13)), TimeSinceDownloadStartMs: new(int64(14)),
			}},
		}, {Id: "B", MachineId: "M"}},
	})

	parts, _ = encodeOmaha(t, &e, "", `<app appid="C"/>`)
	expectEqual(t, parts[0].Omaha, &record.Omaha{
		Format: record.Format_FORMAT_XML,
		Day:    7008, Protocol: "3.0", Os: &record.OS{}, Hardware: &record.Hardware{}, Headers: &record.Headers{}, Apps: []*record.App{{Id: "C"}},
	})
}

func TestLargeRequestsSplitIntoWholeParts(t *testing.T) {
	const appValues = `version nextversion lang brand client ap track release_channel cohort cohortname cohorthint iid
		installsource machineid machinealias bootid board hardware_class oem oemversion alephversion`
	long := strings.Repeat("v", 257)
	for name, c := range map[string]struct {
		apps, events     int // events are for each app
		app, event       string
		cut, fewestParts int
	}{
		"many apps of long values":   {apps: 1000, app: each("version brand cohort ap", long), cut: 4000, fewestParts: 2},
		"a few of the largest apps":  {apps: 32, app: each(appValues, long), cut: 32 * 21, fewestParts: 1},
		"very many events":           {apps: 1, events: 30_000, app: each("brand", long), event: each("url", "abcdefghijklmnopqrstuvwxyz"), cut: 1, fewestParts: 2},
		"apps that end across parts": {apps: 10, events: 150, event: each("url downloader nextversion", long), cut: 3000, fewestParts: 2},
	} {
		t.Run(name, func(t *testing.T) {
			var body strings.Builder
			for a := range c.apps {
				fmt.Fprintf(&body, `<app appid="%d" %s><ping rd="%d"/><updatecheck/>`, a, c.app, a)
				for n := range c.events {
					fmt.Fprintf(&body, `<event errorcode="%d" %s/>`, a*c.events+n, c.event)
				}
				body.WriteString("</app>")
			}
			parts, losses := encodeOmaha(t, new(Omaha), `requestid="R"`, `<os platform="win"/>`+body.String())

			var apps, events int
			for _, p := range parts {
				if p.key != parts[0].key || p.Omaha.RequestId != "R" || p.Omaha.Day != 7008 || p.Omaha.Os.Platform != "win" {
					t.Fatalf("part %d does not stand alone", p.Part)
				}
				for _, app := range p.Omaha.Apps {
					if !app.Continued {
						apps++
					}
					if app.Id != strconv.Itoa(apps-1) || app.Continued != (app.Ping == nil) || app.Continued != (app.UpdateCheck == nil) ||
						!app.Continued && app.Ping.GetRd() != int64(apps-1) {
						t.Fatalf("app %d is %v", apps-1, app)
					}
					for _, event := range app.Events {
						if int(event.ErrorCode) != events || events/c.events != apps-1 {
							t.Fatalf("event %d is %v, under app %s", events, event, app.Id)
						}
						events++
					}
				}
			}
			if apps != c.apps || events != c.apps*c.events || losses.CutValues != c.cut || len(parts) < c.fewestParts {
				t.Errorf("%d apps, %d events and %d cut values, in %d parts", apps, events, losses.CutValues, len(parts))
			}
		})
	}
}

func TestValuesAreCutOnACharacterAndCounted(t *testing.T) {
	for fits := 252; fits <= 256; fits++ {
		start := strings.Repeat("v", fits)
		for _, last := range []string{"", "é", "€", "😀"} {
			want, cut := start+last, 0
			if len(want) > 256 {
				want, cut = start, 2
			}
			parts, losses := encodeOmaha(t, new(Omaha), "", `<app appid="a" machineid="m"/><app appid="b" `+each("brand machineid", start+last)+`/>`)
			if app := parts[0].Omaha.Apps[1]; app.Brand != want || app.MachineId != want || losses.CutValues != cut {
				t.Errorf("%d bytes and %q: kept %d and %d, and counted %d", fits, last, len(app.Brand), len(app.MachineId), losses.CutValues)
			}
		}
	}
}

func TestCopiesShareAKey(t *testing.T) {
	key := func(requestID string, freshness ...string) uint64 {
		var apps strings.Builder
		for _, value := range freshness {
			apps.WriteString(`<app appid="a"><ping ping_freshness="` + value + `"/></app>`)
		}
		parts, _ := encodeOmaha(t, new(Omaha), each("requestid", requestID), apps.String())
		return parts[0].key
	}
	const none = "{00000000-0000-0000-0000-000000000000}"
	if want := ident.Hash("ab"); key("1", "{AB}", "x") != want || key("2", "", none, "ab") != want {
		t.Error("the first freshness value does not decide the key")
	}
	if want := ident.Hash("cd"); key("{CD}") != want || key("cd", "") != want {
		t.Error("with no freshness value, the request id does not decide the key")
	}
	for _, id := range []string{"", none} {
		if first, second := key(id), key(id); first == second {
			t.Errorf("requests with the id %q all go to one partition", id)
		}
	}
}

func TestARequestsSecretsStayOut(t *testing.T) {
	parts, _ := encodeOmaha(t, new(Omaha), `originurl="https://example.com/SECRET"`, `<app appid="a" tttoken="SECRET">
		<updatecheck tttoken="SECRET"/><data name="untrusted">SECRET</data><event url="https://example.com/a?ip=SECRET"/></app>`)
	expectNoSecret(t, parts)
	if got := parts[0].Omaha.Apps[0].Events[0].Url; got != "https://example.com/a" {
		t.Errorf("the URL is %q", got)
	}
}
