package omaha_test

import (
	"encoding/xml"
	"fmt"
	"html"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func TestKeystonesSampleIsReadInAnySpelling(t *testing.T) {
	want := &omaha.Request{
		Protocol: "2.0", UpdaterVersion: "UpdateEngine-1.0.9.2865", IsMachine: omaha.No,
		OS: omaha.OS{Platform: "mac", Version: "MacOSX", ServicePack: "10.6.8_i486"},
		Apps: []omaha.App{{
			ID: "com.example.Acme", Version: "3.0.12", Lang: "en-us", Tag: "beta", Brand: "ACME",
			InstallAge: omaha.Int{Value: 412, Set: true},
			Extra:      []omaha.Attribute{{Name: "tag", Value: "beta"}},
			Actions:    []omaha.Action{omaha.ActionPing, omaha.ActionUpdateCheck},
			HasPing:    true, HasUpdateCheck: true,
			Ping: omaha.Ping{RollCallDays: omaha.Int{Value: 1, Set: true}, ActiveDays: omaha.Int{Value: 30, Set: true}},
		}},
	}
	root := xmltest.Read(sample(t, "14-keystone-v2-check.xml"))
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		for encoding, body := range xmltest.Encodings(root.Respell(random)) {
			if got, err := new(omaha.Parser).Parse(body); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s, %q:\n got %+v, %v\nwant %+v", encoding, body, got, err, want)
			}
		}
	})
}

func TestGupdateHasItsOwnPlacesForIDsAndChannels(t *testing.T) {
	const zeros = "{00000000-0000-0000-0000-000000000000}"
	type reading struct{ userID, dedup, ap, tag string }
	for _, c := range []struct {
		root, app, check string
		want             reading
	}{
		{`protocol="2.0"`, ``, ``, reading{}},
		{`machineid="{M}" userid="{U}"`, ``, ``, reading{userID: "{U}", dedup: "uid"}},
		{`machineid="{M}" userid="` + zeros + `"`, ``, ``, reading{userID: "{M}", dedup: "uid"}},
		{`machineid="` + zeros + `"`, ``, ``, reading{userID: zeros}},
		{`tag="all"`, ``, ``, reading{tag: "all"}},
		{`tag="all"`, `tag="own"`, ``, reading{tag: "own"}},
		{`tag="all"`, ``, `tag="windows"`, reading{ap: "windows"}},
	} {
		body := fmt.Sprintf(`<gupdate %s><app appid="a" %s><updatecheck %s/></app></gupdate>`, c.root, c.app, c.check)
		req := parse(t, body)
		got := reading{userID: req.UserID, dedup: req.Dedup, ap: req.Apps[0].AP, tag: req.Apps[0].Tag}
		if got != c.want || req.Protocol != "2.0" {
			t.Errorf("%s: got %+v in protocol %q, want %+v", body, got, req.Protocol, c.want)
		}
	}
}

// Both protocols' documents give the children of an app the same attributes.
func TestGupdateAppsReadAsInProtocol3(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		children := randomElement(random, "request", "os", "app", "app", "kstat").Children
		older := xmltest.Element{Key: "gupdate", Children: children}
		protocol := xmltest.Attr{Name: "protocol", Value: "3.0"}
		newer := xmltest.Element{Key: "request", Attrs: []xmltest.Attr{protocol}, Children: children}
		want := referenceRequest(&newer)
		if want != nil {
			want.Protocol = "2.0"
		}
		if got, err := new(omaha.Parser).Parse([]byte(older.Respell(random))); !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v\nwant %+v", got, err, want)
		}
	})
}

func offering(format omaha.Format, reply omaha.Reply) string {
	reply.Action = omaha.ActionUpdateCheck
	reply.Status = omaha.StatusOK
	response := omaha.Response{
		Format: format, Protocol: "2.0", DayStart: omaha.DayStart{ElapsedSeconds: 59892},
		Apps: []omaha.AppResponse{{ID: "a", Status: omaha.StatusOK, Replies: []omaha.Reply{reply}}},
	}
	return string(response.Append(nil))
}

func TestAGupdateOfferIsOneElement(t *testing.T) {
	silently := []omaha.Attribute{{Name: "onsuccess", Value: "exitsilently"}}
	reply := omaha.Reply{
		Token: "t",
		Extra: []omaha.Attribute{{Name: "Prompt", Value: "true"}, {Name: "size", Value: "a repeat"}},
		Update: &omaha.Update{
			Version:  "2.1",
			URLs:     []string{"https://a/", "https://b/"},
			Packages: []omaha.Package{{Name: "é 1.exe", Size: 9, SHA1: "c2hh", SHA256: "ff"}},
			Steps: []omaha.Step{
				{Event: "update", Arguments: "--quiet"},
				{Event: "install", Arguments: "--loud", Extra: []omaha.Attribute{{Name: "needsadmin", Value: "true"}}},
				{Event: "postinstall", Extra: silently},
			},
		},
	}
	const (
		start = `<?xml version="1.0" encoding="UTF-8"?>` +
			`<gupdate xmlns="http://www.google.com/update2/response" protocol="2.0" server="prod">` +
			`<daystart elapsed_seconds="59892"/><app appid="a" status="ok">` +
			`<updatecheck status="ok" codebase="https://a/%C3%A9%201.exe" size="9" hash="c2hh" hash_sha256="ff" `
		end = ` Prompt="true"/></app></gupdate>`
	)
	for format, want := range map[omaha.Format]string{
		omaha.XML:   `tttoken="t" Version="2.1" arguments="--quiet" needsadmin="false" onsuccess="exitsilently"`,
		omaha.Query: `version="2.1"`,
	} {
		if got := offering(format, reply); got != start+want+end {
			t.Errorf("%s:\n got %s\nwant %s", format, got, start+want+end)
		}
	}
	reply.Update.Packages = append(reply.Update.Packages, omaha.Package{Name: "second"})
	if got := offering(omaha.XML, reply); !strings.Contains(got, `<updatecheck status="error-unsupportedProtocol"/>`) {
		t.Errorf("two packages give %s", got)
	}
}

func TestACodebaseIsThePackagesURL(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		file := omaha.Package{Name: rapid.String().Draw(t, "name")}
		update := omaha.Update{URLs: []string{"https://a/?b&c="}, Packages: []omaha.Package{file}}
		_, rest, _ := strings.Cut(offering(omaha.Query, omaha.Reply{Update: &update}), ` codebase="`)
		codebase, _, _ := strings.Cut(rest, `"`)
		address := update.PackageURL()
		if html.UnescapeString(codebase) != address || strings.ContainsAny(address, " \r\n<") {
			t.Fatalf("the codebase is %q, and the URL %q", codebase, address)
		}
	})
}

// checkGupdateAnswer requires that encoding/xml finds each app of the request in the answer.
func checkGupdateAnswer(t *testing.T, request *omaha.Request) {
	t.Helper()
	var response struct {
		XMLName xml.Name   `xml:"http://www.google.com/update2/response gupdate"`
		Apps    []struct{} `xml:"app"`
	}
	answer := mirror(request).Append(nil)
	if err := xml.Unmarshal(answer, &response); err != nil || len(response.Apps) != len(request.Apps) {
		t.Fatalf("%d apps are answered with %q: %v", len(request.Apps), answer, err)
	}
}

func FuzzParseGupdate(f *testing.F) {
	f.Add(sample(f, "14-keystone-v2-check.xml"))
	f.Add([]byte(`<gupdate machineid="m" tag="t"><app appid="a"><updatecheck tag="b"/><event errorcode="1"/>` +
		`<data name="install" index="i"/><rlz/></app><kstat a="1"/></gupdate>`))
	f.Fuzz(func(t *testing.T, body []byte) {
		request, err := new(omaha.Parser).Parse(body)
		if err != nil {
			return
		}
		root := xmltest.Read(body)
		if root != nil && (root.Key == "gupdate") != (request.Protocol == "2.0") {
			t.Fatalf("%q is read as protocol %q", body, request.Protocol)
		}
		if request.Protocol == "2.0" {
			checkGupdateAnswer(t, request)
		}
	})
}
