package omaha_test

import (
	"errors"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

var xmlSamples = []string{
	"01-win-check.xml", "02-win-check-same-day.xml", "03-win-install-check.xml", "04-win-events-resent.xml",
	"05-chromium-xml31-check.xml", "10-chromeos-check.xml", "11-flatcar-check.xml", "12-go-omaha-check.xml",
}

func sample(tb testing.TB, name string) []byte {
	tb.Helper()
	body, err := os.ReadFile("../../testdata/omaha/" + name)
	if err != nil {
		tb.Fatal(err)
	}
	return body
}

func parse(tb testing.TB, body string) *omaha.Request {
	tb.Helper()
	request, err := new(omaha.Parser).Parse([]byte(body))
	if err != nil {
		tb.Fatalf("%.200s: %v", body, err)
	}
	return request
}

func inRequest(apps string) string { return `<request protocol="3.0">` + apps + `</request>` }
func inApp(children string) string { return inRequest(`<app>` + children + `</app>`) }
func set(n int64) omaha.Int        { return omaha.Int{Value: n, Set: true} }

func actions(list ...omaha.Action) []omaha.Action { return list }

func TestWindowsCheck(t *testing.T) {
	request := parse(t, string(sample(t, "01-win-check.xml")))
	want := omaha.App{
		ID: "{4AA2CF57-B91E-4523-849C-9736C1685BB4}", Version: "4.2.0.17", AP: "x64-stable", Lang: "en", Brand: "ACME",
		InstallAge: set(103), InstallDate: set(6902), Cohort: "1:2f:", CohortName: "Stable",
		Actions: actions(omaha.ActionUpdateCheck, omaha.ActionPing), HasUpdateCheck: true, HasPing: true,
		Ping: omaha.Ping{
			Active: omaha.Yes, ActiveDays: set(9), RollCallDays: set(1), ActiveDate: set(6999), RollCallDate: set(7007),
			Freshness: "{3C878AA8-0C45-490B-ACE8-FB4BFB63FD78}",
		},
	}
	if len(request.Apps) != 2 || !reflect.DeepEqual(request.Apps[1], want) {
		t.Errorf("got %+v", request.Apps)
	}
	if request.RequestID != "{49F11866-B176-4381-A3AF-B18451197CD5}" || request.OS.Version != "10.0.19045.4291" ||
		request.Hardware.PhysMemory != set(16) || request.DomainJoined != omaha.No {
		t.Errorf("got %+v", request)
	}
}

func TestApps(t *testing.T) {
	const ping, check, event = omaha.ActionPing, omaha.ActionUpdateCheck, omaha.ActionEvent
	for element, want := range map[string]omaha.App{
		`<app/>`: {},
		`<APP AppID=" a " installage="soon" installdate="" enabled="TRUE" delta_okay="-1"/>`: {ID: "a",
			Enabled: omaha.Yes},
		`<app _Own="a&b" xmlns:o="c" tttoken="d"/>`: {Extra: []omaha.Attribute{{Name: "_Own", Value: "a&b"}}},
		`<app enabled="0"<disabled reason="1"/><disabled reason="8"/>><packages><package fp="f"/></packages></app>`: {
			Enabled: omaha.No, DisabledReasons: []int64{1, 8}, Fingerprints: []string{"f"},
		},
		`<app><disabled reason="2"/><new><ping r="x"/></new></app>`: {
			DisabledReasons: []int64{2}, Actions: actions(omaha.ActionUnknown),
		},
		`<app ping_freshness="f"><ping r=" -1 " a=""/><ping r="5"/></app>`: {
			Actions: actions(ping, ping), HasPing: true, Ping: omaha.Ping{RollCallDays: set(-1), Freshness: "f"},
		},
		`<app><updatecheck tttoken="a"/><updatecheck tttoken="b"/></app>`: {
			Actions: actions(check, check), HasUpdateCheck: true, UpdateCheck: omaha.UpdateCheck{Token: "a"},
		},
		`<app><event errorcode="2147942405" extracode1="0xFFFFFFFF" total="5000000000" downloaded="?"/><event errorcode="0x80070005"/></app>`: {
			Actions: actions(event, event),
			Events:  []omaha.Event{{ErrorCode: -2147024891, ExtraCode: -1, Total: set(5e9)}, {ErrorCode: -2147024891}},
		},
		`<app><data name="untrusted">a&amp;<![CDATA[<b>]]></data></app>`: {
			Actions: actions(omaha.ActionData), Data: []omaha.Data{{Name: "untrusted", Text: "a&<b>"}},
		},
	} {
		if got := parse(t, inRequest(element)).Apps; !reflect.DeepEqual(got, []omaha.App{want}) {
			t.Errorf("%s:\n got %+v\nwant %+v", element, got, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	unsupported := omaha.ErrUnsupportedProtocol
	for _, c := range []struct {
		body string
		kind error // nil for a malformed request
		says string
	}{
		{"", omaha.ErrEmpty, "empty"},
		{"\uFEFF \r\n", omaha.ErrEmpty, "empty"},
		{"\xFF\xFE", omaha.ErrEmpty, "empty"},
		{`<gupdate protocol="1.0"/>`, unsupported, `"1.0" with the root element gupdate`},
		{`{"request":{"app":[],"protocol":"2.0"}}`, unsupported, `JSON "2.0"`},
		{`{"request":{"protocol":"5.0","apps":7}}`, unsupported, `JSON "5.0"`},
		{`{"request":{}}`, unsupported, "no protocol"},
		{"\uFEFF {}", nil, `no "request"`},
		{`[{"request":{}}]`, nil, "not an object"},
		{`{"request":"a"}`, nil, `"request" is not an object`},
		{`{"request":{"protocol":"3.0"},"request":{}}`, nil, `a second "request"`},
		{inJSONApp("") + inJSONApp(""), nil, "after the JSON document"},
		{inJSONRequest(`"a"`), nil, `"app" is neither an object nor a list`},
		{inJSONApp(`"ping":true`), nil, `"ping" is neither`},
		{inJSONApp("\n\"ping\":{\"rd\":\"today\"}"), nil, `line 2, column 9: the ping's attribute rd is "today"`},
		{inJSONApp(`"ping":{"a":1.5}`), nil, `attribute a is "1.5"`},
		{inJSONApp(`"ping":{"r":[1]}`), nil, `attribute r is "[...]"`},
		{inJSONApp(`"events":[{"eventtype":{}}]`), nil, `the event's attribute eventtype is "{...}"`},
		{inJSONApp("\"lang\":\"\xE9\""), nil, "line 1, column 29: invalid UTF-8"},
		{inJSONApp(`"a":` + strings.Repeat("[", 29)), nil, "more than 32 deep"},
		{inJSONRequest(strings.Repeat("{},", 1000) + "{}"), omaha.ErrTooManyApps, "1000"},
		{inJSONApp(`"event":[` + strings.Repeat("{},", 32768) + "{}]"), nil, "32768 children"},
		{`<request protocol="4.0"/>`, unsupported, `XML "4.0"`},
		{`<request/>`, unsupported, "no protocol"},
		{inRequest(strings.Repeat("<app/>", 1001)), omaha.ErrTooManyApps, "1000"},
		{inApp(strings.Repeat("<a/>", 32769)), nil, "32768 children"},
		{`<Html/>`, nil, `the root element is "Html"`},
		{`<CLIENT_DATA Host="a"/>`, nil, "App-V report"},
		{inApp("\n<ping rd='today'/>"), nil, `line 2, column 7: the ping's attribute rd is "today"`},
		{inApp(`<ping a="1.5"/>`), nil, `attribute a is "1.5"`},
		{inApp(`<event eventtype="2147483648"/>`), nil, `eventtype is "2147483648"`},
		{inApp(`<event errorcode="4294967296"/>`), nil, `errorcode is "4294967296"`},
		{inApp(`<updatecheck tttoken="a"/><event eventresult="ok"/>`), nil, `eventresult is "ok"`},
		{inRequest("") + inRequest(""), nil, "after the root"},
	} {
		request, err := new(omaha.Parser).Parse([]byte(c.body))
		if request != nil || err == nil || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%.60q: got %v, want an error with %q", c.body, err, c.says)
		}
		for _, kind := range []error{omaha.ErrEmpty, unsupported, omaha.ErrTooManyApps} {
			if errors.Is(err, kind) != errors.Is(c.kind, kind) {
				t.Errorf("%.60q: got %v, want the kind %v", c.body, err, c.kind)
			}
		}
	}
}

func TestErrorsNeverQuoteTheToken(t *testing.T) {
	damageAroundToken(t, inApp(`<ping r='1' rd="2"/><updatecheck TTToken="QQQQ;QQQQ" ltstag='x'/><event eventtype="3"/>`))
	damageAroundToken(t, inJSONApp(`"ping":{"rd":"2"},"updatecheck":{"TTToken":"QQQQ;QQQQ"},"event":[{"eventtype":"3"}]`))
}

func damageAroundToken(t *testing.T, body string) {
	t.Helper()
	var p omaha.Parser
	check := func(damaged string) {
		if _, err := p.Parse([]byte(damaged)); err != nil && strings.Contains(err.Error(), "Q") {
			t.Errorf("%s: %v", damaged, err)
		}
	}
	name := strings.Index(body, "TTToken")
	for i := range len(body) {
		if name <= i && i < name+len("TTToken") {
			continue // it would no longer be a token
		}
		check(body[:i])
		for _, damage := range []string{"", `"`, "'", "&", "<", ">", " ", "\x01", "\xFF", `"/></`, `\`, ",", "}"} {
			check(body[:i] + damage + body[i:])
			check(body[:i] + damage + body[i+1:])
		}
	}
	check(inApp(`<ping r='1 tttoken="QQQQ" a='/>`))
}

func TestTheLargestRequestsAreRead(t *testing.T) {
	const event = `<event eventtype="3" eventresult="1"/>`
	request := parse(t, inRequest(strings.Repeat("<app>"+strings.Repeat(event, 27)+"</app>", omaha.MaxApps)))
	if len(request.Apps) != omaha.MaxApps {
		t.Fatalf("got %d apps", len(request.Apps))
	}
	for i, app := range request.Apps {
		if len(app.Events) != 27 || app.Events[0].Type != 3 || app.Events[26].Result != 1 {
			t.Fatalf("app %d has the events %+v", i, app.Events)
		}
	}
}

func TestMemoryIsBounded(t *testing.T) {
	// The worst mix takes each list just past a point at which it grows.
	worst := strings.Repeat("<app/>", 513) + "<app " + strings.Repeat(`a=""`, 1<<17+1) + ">" +
		strings.Repeat("<event/>", 513) + strings.Repeat("<data/>", 1<<15) + "</app>"
	worstJSON := strings.Repeat("{},", 513) + "{" + strings.Repeat(`"":0,`, 180_000) + `"event":[` +
		strings.Repeat("{},", 1<<15) + "{}]}"
	for text, limit := range map[string]uint64{
		inApp(strings.Repeat("<event/>", 1<<17)): 13e6, inRequest(worst): 40e6, inJSONRequest(worstJSON): 40e6,
	} {
		var p omaha.Parser
		var before, after, later runtime.MemStats
		body := []byte(text)
		runtime.GC()
		runtime.ReadMemStats(&before)
		_, _ = p.Parse(body)
		runtime.ReadMemStats(&after)
		_, _ = p.Parse([]byte(inApp("")))
		runtime.GC()
		runtime.ReadMemStats(&later)
		runtime.KeepAlive(&p)
		runtime.KeepAlive(body)

		used, kept := after.TotalAlloc-before.TotalAlloc, int64(later.HeapAlloc)-int64(before.HeapAlloc)
		t.Logf("%.40s: %d bytes used", text, used)
		if used > limit || kept > 1e6 {
			t.Errorf("%.40s: %d bytes used, %d kept", text, used, kept)
		}
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	bodies := map[string][]byte{"escapes": []byte(inJSONApp(`"Lang":"\u00e9","installage":true,"event":{"total":1.0},"data":{"#text":"a"}`))}
	for _, name := range slices.Concat(xmlSamples, jsonSamples) {
		bodies[name] = sample(t, name)
	}
	for name, body := range bodies {
		var p omaha.Parser
		response := mirror(parse(t, string(body)))
		var answer []byte
		if n := testing.AllocsPerRun(20, func() {
			_, _ = p.Parse(body)
			answer = response.Append(answer[:0])
		}); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}
