package vapr_test

import (
	"encoding/xml"
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

func TestQuerySpellings(t *testing.T) {
	want := vapr.Query{Version: 5<<48 | 10066<<16, HasVersion: true,
		OS: vapr.OS{Type: "client", Version: "6.2", Arch: "x64"}}
	for _, raw := range []string{
		"ClientVersion=5.0.10066.0&ClientOS=WindowsClient_6.2_x64",
		"clientos=windowsclient_6.2_X64&CLIENTVERSION=5.00.10066.0&other=%zz&",
		"ClientVersion=5%2E0.10066.0%20&ClientOS=WindowsClient_06.2_x64&ClientVersion=5.0.10066.0&ClientOS=",
	} {
		if got, err := vapr.ParseQuery(raw); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", raw, got, err)
		}
	}
	if got, err := vapr.ParseQuery("ClientVersion=&ClientOS"); got != (vapr.Query{}) || err != nil {
		t.Errorf("empty values gave %+v, %v", got, err)
	}
}

func TestABadQueryNamesItsParameter(t *testing.T) {
	for _, raw := range []string{
		"ClientVersion=5.1", "ClientVersion=5.1.0.0.0", "ClientVersion=5.1.65536.0", "ClientVersion=5.-1.0.0",
		"ClientVersion=5..0.0",
		"ClientVersion=5.1.0.0&clientversion=5.2.0.0",
		"ClientOS=WindowsClient_10.0_x64&ClientOS=WindowsClient_10.0_x86",
		"ClientOS=Linux", "ClientOS=WindowsClient_10_x64", "ClientOS=WindowsPhone_10.0_x64",
		"ClientOS=WindowsClient_10.0_ia64",
	} {
		name, _, _ := strings.Cut(raw, "=")
		if _, err := vapr.ParseQuery(raw); !strings.HasPrefix(fmt.Sprint(err), name) {
			t.Errorf("%s: got %v", raw, err)
		}
	}
}

func TestClientVersionPacksFourNumbers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.SliceOfN(rapid.Uint16(), 4, 4).Draw(t, "numbers")
		text := fmt.Sprintf("%d.%d.%d.%d", n[0], n[1], n[2], n[3])
		got, err := vapr.ParseClientVersion(text)
		if err != nil || fmt.Sprintf("%016x", uint64(got)) != fmt.Sprintf("%04x%04x%04x%04x", n[0], n[1], n[2], n[3]) ||
			got.String() != text {
			t.Fatalf("%s gave %x, %v", text, uint64(got), err)
		}
	})
}

func FuzzParseQuery(f *testing.F) {
	f.Add("ClientVersion=5.0.10066.0&ClientOS=WindowsServer_6.2_x64")
	f.Fuzz(func(t *testing.T, raw string) {
		q, err := vapr.ParseQuery(raw)
		clean := ""
		if q.HasVersion {
			clean = "ClientVersion=" + q.Version.String()
		}
		if q.OS != (vapr.OS{}) {
			clean += fmt.Sprintf("&ClientOS=Windows%s_%s_%s", q.OS.Type, q.OS.Version, q.OS.Arch)
		}
		if again, againErr := vapr.ParseQuery(clean); err == nil && (again != q || againErr != nil) {
			t.Errorf("%q gave %+v, but %q gave %+v, %v", raw, q, clean, again, againErr)
		}
	})
}

func TestPublishingDocuments(t *testing.T) {
	changed := time.Date(2026, 3, 10, 9, 0, 0, 0, time.FixedZone("", 3600))
	for want, document := range map[string]vapr.Publishing{
		`<Publishing Protocol="2.0"></Publishing>`: {},

		`<Publishing Protocol="2.0"><Packages><Package PackageId="a" VersionId="a1" PackageUrl="\\s\a.appv">` +
			`<DeploymentConfiguration ConfigurationId="65535" Path="/d" Timestamp="2026-03-10T08:00:00Z"/>` +
			`<UserConfiguration ConfigurationId="2" Path="/u" Timestamp="2026-03-10T08:00:00Z" Conflict="true"/></Package>` +
			`<Package PackageId="b" VersionId="b1" PackageUrl="http://s/b"/></Packages><NoGroup><Package PackageId="b"/></NoGroup>` +
			`<Groups><Group GroupId="g" VersionId="g1" Priority="255" Name="G">` +
			`<Package PackageId="c" VersionOptional="true" PackageOptional="true"/>` +
			`<Package PackageId="a" VersionId="a1" VersionOptional="false" PackageOptional="false"/></Group></Groups></Publishing>`: {
			Packages: []vapr.PublishedPackage{
				{
					ID: "a", VersionID: "a1", URL: `\\s\a.appv`, Conflict: true,
					Deployment: &vapr.Configuration{ID: 65535, Path: "/d", Timestamp: changed},
					User:       &vapr.Configuration{ID: 2, Path: "/u", Timestamp: changed},
				},
				{ID: "b", VersionID: "b1", URL: "http://s/b"},
			},
			Groups: []vapr.Group{{ID: "g", VersionID: "g1", Name: "G", Priority: 255,
				Members: []vapr.Member{{ID: "c", Optional: true}, {ID: "a", VersionID: "a1"}}}},
		},

		`<Publishing Protocol="1.0"><Packages><Package PackageId="a" VersionId="a1" PackageUrl="u"/></Packages>` +
			`<Groups><Group GroupId="g" VersionId="g1" Priority="0" Name="G"><Package PackageId="a" VersionId="a1"/></Group>` +
			`<Group GroupId="h" VersionId="h1" Priority="1" Name="H"><Package PackageId="a" VersionId="a1"/></Group></Groups></Publishing>`: {
			Legacy: true, Packages: []vapr.PublishedPackage{{ID: "a", VersionID: "a1", URL: "u"}},
			Groups: []vapr.Group{
				{ID: "g", VersionID: "g1", Name: "G", Members: []vapr.Member{{ID: "a", VersionID: "a1"}}},
				{ID: "h", VersionID: "h1", Name: "H", Priority: 1, Members: []vapr.Member{{ID: "a", VersionID: "a1"}}},
			},
		},
	} {
		if got := string(document.Append(nil)); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}

func TestANameStaysText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[a-c<>&"' \t\r\nü😀]*`).Draw(t, "name")
		var read struct {
			Group struct {
				Name string `xml:",attr"`
			} `xml:"Groups>Group"`
		}
		document := vapr.Publishing{Groups: []vapr.Group{{Name: name}}}
		if err := xml.Unmarshal(document.Append(nil), &read); err != nil || read.Group.Name != name {
			t.Fatalf("got %q, %v", read.Group.Name, err)
		}
	})
}
