package vapr_test

import (
	"encoding/binary"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// reference is a slow second reader, on encoding/xml and time.Parse.
type reference struct {
	contents
	refused bool
	unsure  bool // a time is not in RFC 3339, or not recent
}

func (r *reference) time(text string) time.Time {
	if text == "" {
		return time.Time{}
	}
	t, err := time.Parse(time.RFC3339, text)
	_, offset := t.Zone()
	r.unsure = r.unsure || err != nil || t.Year() < 2000 || t.Year() > 2100 || offset != 0
	return t.UTC()
}

func (r *reference) read(e *xmltest.Element, isRoot bool) {
	get := func(key string) string { return strings.TrimSpace(e.Get(key)) }
	switch {
	case isRoot != (e.Key == "client_data"):
		r.refused = true
	case isRoot:
		r.refused = get("host") == ""
		r.Client(&vapr.Client{
			Host: get("host"), Version: get("ver"), Arch: get("processorarch"),
			OSVersion: get("osver"), ServicePack: get("osservicepack"), OSType: get("ostype"),
		})
	case e.Key == "pkg_data" && get("verguid") != "":
		percent, err := strconv.Atoi(get("pctcached"))
		if err != nil || percent < 0 || percent > 100 {
			percent = -1
		}
		r.Package(&vapr.Package{
			ID: get("guid"), VersionID: get("verguid"), Name: get("name"),
			Version: get("ver"), Source: get("source"), PercentCached: percent,
		})
	case e.Key == "app_record" && get("name") != "" && get("user") != "" && get("launched") != "":
		r.Launch(&vapr.Launch{
			Name: get("name"), Version: get("ver"), Server: get("server"), User: get("user"),
			PackageVersionID: get("packageversion"), GroupVersionID: get("connectiongroupversion"),
			Status: get("launchstatus"), Launched: r.time(get("launched")), Shutdown: r.time(get("shutdown")),
		})
	case e.Key == "pkg_data", e.Key == "app_record":
		r.BadRecord(&vapr.BadRecord{})
	}
	for _, child := range e.Children {
		r.read(child, false)
	}
}

func checkAgainstReference(t *testing.T, body []byte, root *xmltest.Element) {
	t.Helper()
	var want reference
	want.read(root, true)
	var got contents
	if err := new(vapr.Parser).Parse(body, &got); (err != nil) != want.refused {
		t.Fatalf("%q: got %v", body, err)
	}
	if want.unsure {
		got.launches, got.bad = make([]vapr.Launch, len(got.launches)+len(got.bad)), nil
		want.launches, want.bad = make([]vapr.Launch, len(want.launches)+len(want.bad)), nil
	}
	clear(got.bad)
	if !want.refused && !reflect.DeepEqual(got, want.contents) {
		t.Fatalf("%q:\n got %+v\nwant %+v", body, got, want.contents)
	}
}

func TestSamplesMatchTheReferenceInAnySpelling(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range samples {
		root := xmltest.Read([]byte(sample(t, name)))
		for range 5 {
			for _, body := range xmltest.Encodings(root.Respell(random)) {
				checkAgainstReference(t, body, root)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range samples {
		f.Add([]byte(sample(f, name)))
	}
	f.Add([]byte(inReport(`<APP_RECORD Name="a"b"/><PKG_DATA VerGuid="&v;"/>`+goodLaunch) + "\x00\xFF" + inReport("")))
	f.Add(xmltest.UTF16(inReport(goodLaunch), binary.LittleEndian))
	f.Fuzz(func(t *testing.T, body []byte) {
		if root := xmltest.Read(body); root != nil {
			checkAgainstReference(t, body, root)
		}
		var got contents
		_ = new(vapr.Parser).Parse(body, &got)
		for _, launch := range got.launches {
			if year := launch.Launched.Year(); year < 1970 || year > 2148 ||
				!utf8.ValidString(launch.Name+launch.User) {
				t.Fatalf("%q: got %+v", body, launch)
			}
		}
		for _, bad := range got.bad {
			if bad.Line < 1 || bad.Reason == "" || !utf8.ValidString(bad.Reason+bad.Text) {
				t.Fatalf("%q: got %+v", body, bad)
			}
		}
	})
}
