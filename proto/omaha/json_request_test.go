package omaha_test

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

var jsonSamples = []string{
	"06-chromium-json31-check.json", "07-chromium-json40-check.json", "08-chromium-json40-retry.json",
	"09-chromium-json40-events.json", "13-rust-json30-first-check.json",
}

func inJSONRequest(apps string) string { return `{"request":{"app":[` + apps + `],"protocol":"3.1"}}` }
func inJSONApp(members string) string  { return inJSONRequest(`{` + members + `}`) }

func TestChromiumJSONCheck(t *testing.T) {
	yes := omaha.Yes
	checkAndPing := actions(omaha.ActionPing, omaha.ActionUpdateCheck)
	want := &omaha.Request{
		Format: omaha.JSON, Protocol: "4.0", Dedup: "cr", AcceptFormat: "crx3,download,puff,run,xz,zucc",
		RequestID: "{8183fb95-d11d-4c3e-8b21-6ba0b76ded05}", SessionID: "{af74dff7-6e8a-43d5-aa37-9f2148a32f24}",
		Updater: "ChromiumUpdater", UpdaterVersion: "140.0.7273.0", ProdVersion: "140.0.7273.0",
		UpdaterOS: "win", UpdaterArch: "x64", IsMachine: yes, DomainJoined: omaha.No,
		Hardware: omaha.Hardware{PhysMemory: set(16), SSE: yes, SSE2: yes, SSE3: yes, SSSE3: yes, SSE41: yes,
			SSE42: yes, AVX: yes},
		OS: omaha.OS{Platform: "Windows", Version: "10.0.26100.3194", Arch: "x86_64"},
		Apps: []omaha.App{{
			ID: "{4aa2cf57-b91e-4523-849c-9736c1685bb4}", Version: "4.1.9.3", AP: "x64-stable", Brand: "ACME",
			Lang:   "en-US",
			Cohort: "1:2f:", CohortName: "Stable", Enabled: yes, InstallDate: set(6720),
			Fingerprints: []string{"c90924b271afb76c57755d315f3eae5ded6764a18ac038df71303c0859f279d2"},
			Actions:      checkAndPing, HasPing: true, HasUpdateCheck: true,
			Ping: omaha.Ping{ActiveDate: set(6980), RollCallDate: set(6981),
				Freshness: "{a2b3169a-466a-4506-a37a-5b0d81fcedd0}"},
		}, {
			ID: "{0862e704-c827-4388-a255-91e3223f405f}", Version: "1.0.0.0", Lang: "en-US", Enabled: yes,
			InstallDate: set(-1),
			Actions:     checkAndPing, HasPing: true, HasUpdateCheck: true,
			Ping: omaha.Ping{ActiveDate: set(-1), RollCallDate: set(-1)},
		}},
	}
	text := string(sample(t, "07-chromium-json40-check.json"))
	for _, padded := range []string{text, "\r\n\r\n" + text + "\r\n", ")]}'" + text, ")]}'\r\n" + text + "\x00"} {
		for encoding, body := range xmltest.Encodings(padded) {
			if got := parse(t, string(body)); !reflect.DeepEqual(got, want) {
				t.Fatalf("%.10q in %s:\n got %+v\nwant %+v", padded, encoding, got, want)
			}
		}
	}
}

func TestJSONUpdaterAndOS(t *testing.T) {
	got := parse(t, `{"x":[{}],"request":{"@updater":"a","@os":"b","protocol":3.0,"version":1.10,
		"updater":{"name":"c","version":"2","ismachine":true},"updaters":[{"name":"d"}],"os":{"deviceformfactor":"e","sp":"f"}}}`)
	want := &omaha.Request{Format: omaha.JSON, Protocol: "3.0", Updater: "a", UpdaterOS: "b", UpdaterVersion: "1.10",
		OS: omaha.OS{ServicePack: "f"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestJSONApps(t *testing.T) {
	const ping, event, data = omaha.ActionPing, omaha.ActionEvent, omaha.ActionData
	for members, want := range map[string]omaha.App{
		`"ping":{}`: {Actions: actions(ping), HasPing: true},
		`"ping":null,"updatecheck":null,"events":[null],"data":[],"appid":null,"_own":null`: {},
		`"new":{"ping":{"r":"x"}},"version":["1"],"tttoken":"t"`:                            {},
		`"ping":{"r":null,"rd":7.002e3,"ad":" 7001 ","active":1,"ping_freshness":{}}`: {
			Actions: actions(ping), HasPing: true,
			Ping: omaha.Ping{RollCallDate: set(7002), ActiveDate: set(7001), Active: omaha.Yes},
		},
		`"_Own":true,"data":"d","disabled":0`:                                                     {Extra: []omaha.Attribute{{Name: "_Own", Value: "true"}, {Name: "data", Value: "d"}, {Name: "disabled", Value: "0"}}},
		`"disabled":[{"reason":1},{"reason":"8"},{}]`:                                             {DisabledReasons: []int64{1, 8}},
		`"packages":{"package":[{"fp":"a"},{"fp":"b"}]},"fp":"c","cached_items":[{"sha256":"d"}]`: {Fingerprints: []string{"a", "b", "c", "d"}},
		`"event":{"total":3221225472.0,"downloaded":1.5},"events":[{"errorcode":2147942405,"url":[]}]`: {
			Actions: actions(event, event), Events: []omaha.Event{{Total: set(3221225472)}, {ErrorCode: -2147024891}},
		},
		`"data":[{"name":"install","index":"i"},{"#text":"a\u003C\u001b","name":"untrusted"}]`: {
			Actions: actions(data, data),
			Data:    []omaha.Data{{Name: "install", Index: "i"}, {Name: "untrusted", Text: "a<\uFFFD"}},
		},
	} {
		if got := parse(t, inJSONApp(members)).Apps; !reflect.DeepEqual(got, []omaha.App{want}) {
			t.Errorf("%s:\n got %+v\nwant %+v", members, got, want)
		}
	}
}

// asJSON writes an element with random choices of all that carries no meaning.
// It first sorts the children by kind, since JSON lists each kind together.
func asJSON(random *rand.Rand, e *xmltest.Element) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	quote := func(text string) string {
		quoted, _ := json.Marshal(text)
		return string(quoted)
	}
	member := func(key, value string) string {
		if key != "_own" {
			key = pick(key, key, strings.ToUpper(key))
		}
		return pick("", "\r\n ") + quote(key) + pick(":", " : ") + value
	}
	members := []string{`"unknown":{"app":[{"appid":"x"}]}`, `"lang":null`}
	for _, attr := range e.Attrs {
		value := quote(attr.Value)
		if json.Valid([]byte(attr.Value)) && strings.TrimSpace(attr.Value) == attr.Value {
			value = pick(value, attr.Value)
		}
		if e.Key == "request" && (attr.Name == "os" || attr.Name == "updater") {
			attr.Name = pick("@", "") + attr.Name
		}
		members = append(members, member(attr.Name, value))
	}
	random.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })

	e.Children = slices.DeleteFunc(e.Children, func(child *xmltest.Element) bool { return child.Key == "new" })
	slices.SortStableFunc(e.Children, func(a, b *xmltest.Element) int { return strings.Compare(a.Key, b.Key) })
	for rest, at := e.Children, 0; len(rest) > 0; at++ {
		key := rest[0].Key
		var items []string
		for ; len(rest) > 0 && rest[0].Key == key; rest = rest[1:] {
			items = append(items, asJSON(random, rest[0]))
		}
		value := "[" + strings.Join(items, ",") + "]"
		if len(items) == 1 {
			value = pick(value, items[0])
		}
		if key == "app" || key == "event" {
			key += pick("", "s")
		}
		at += random.IntN(len(members) - at + 1)
		members = slices.Insert(members, at, member(key, value))
	}
	return "{" + strings.Join(members, ",") + "}"
}

// One parser reads all the JSON, so that anything left over from an earlier request shows.
func TestJSONGivesTheSameModelAsXML(t *testing.T) {
	var p omaha.Parser
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		root := randomElement(random, "request", "hw", "os", "app", "app", "app")
		root.Attrs = slices.DeleteFunc(root.Attrs, func(a xmltest.Attr) bool { return a.Name == "protocol" })
		root.Attrs = append(root.Attrs, xmltest.Attr{Name: "protocol", Value: "3.1"})
		body := `{"request":` + asJSON(random, root) + `}`
		want, _ := new(omaha.Parser).Parse([]byte(root.Respell(random)))
		if !reflect.DeepEqual(want, referenceRequest(root)) {
			t.Fatalf("the XML of %s gave %+v", body, want)
		}
		if want != nil {
			want.Format = omaha.JSON
		}
		if got, err := p.Parse([]byte(body)); !reflect.DeepEqual(got, want) {
			t.Fatalf("%s:\n got %+v, %v\nwant %+v", body, got, err, want)
		}
	})
}

func FuzzParseJSON(f *testing.F) {
	for _, name := range jsonSamples {
		f.Add(string(sample(f, name))[1:])
	}
	f.Add(inJSONApp(`"disabled":[{"reason":1}],"data":{"name":"untrusted","#text":"\n"},"Event":[{"errorcode":"0x8"}]`)[1:])
	f.Fuzz(func(t *testing.T, rest string) {
		body := "{" + rest
		request, err := new(omaha.Parser).Parse([]byte(body))
		if err != nil {
			if len(err.Error()) > 600 {
				t.Fatalf("a long error: %v", err)
			}
			return
		}
		if !strings.HasPrefix(rest, "\x00") && !json.Valid([]byte(strings.TrimRight(body, " \t\r\n\x00\x1A\uFEFF"))) {
			t.Fatalf("%q was accepted", body)
		}
		if got := unmarshalJSONResponse(t, mirror(request).Append(nil)); got.Protocol != request.Protocol ||
			len(got.App)+len(got.Apps) != len(request.Apps) {
			t.Fatalf("%q was answered with %+v", body, got)
		}
	})
}
