package omaha_test

import (
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// chromiumQuery has the parameters of Chromium 156, and a second extension with a ping.
const chromiumQuery = "os=linux&arch=x64&os_arch=x86_64&prod=chromiumcrx&prodchannel=&prodversion=156.0.8078.159" +
	"&lang=en-US&acceptformat=crx3,puff" +
	"&x=id%3Done%26v%3D1.0%26installsource%3Dnotfromwebstore%26installedby%3Dexternal%26uc" +
	"&x=id%3Dtwo%26v%3D2%26uc%26ap%3Da%2526b%26brand%3DACME%26ping%3Dr%253D3%2526a%253D-1%2526e%253D0%2526dr%253D4"

func TestChromiumsQueryIsRead(t *testing.T) {
	want := &omaha.Request{
		Format: omaha.Query, Protocol: "2.0",
		Updater: "chromiumcrx", ProdVersion: "156.0.8078.159", Lang: "en-US", AcceptFormat: "crx3,puff",
		UpdaterOS: "linux", UpdaterArch: "x64", OS: omaha.OS{Arch: "x86_64"},
		Apps: []omaha.App{{
			ID: "one", Version: "1.0", InstallSource: "notfromwebstore", InstalledBy: "external", AP: "beta",
			Actions: []omaha.Action{omaha.ActionUpdateCheck}, HasUpdateCheck: true,
		}, {
			ID: "two", Version: "2", AP: "a&b", Brand: "ACME", Enabled: omaha.No, DisabledReasons: []int64{4},
			Actions: []omaha.Action{omaha.ActionUpdateCheck, omaha.ActionPing}, HasUpdateCheck: true, HasPing: true,
			Ping: omaha.Ping{RollCallDays: omaha.Int{Value: 3, Set: true}, ActiveDays: omaha.Int{Value: -1, Set: true}},
		}},
	}
	// The update URL's own parameters come first, and may be anything.
	got, err := new(omaha.Parser).ParseQuery("ap=beta&protocol=9&userid=u&share=100%&" + chromiumQuery)
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestBadQueriesAreToldWhy(t *testing.T) {
	for query, says := range map[string]string{
		"os=win":                       "names no extension",
		"x=id%3Da&x=id%3":              "parameter x number 2: a % is not followed",
		"x=id%3Da%26v%3D%25":           "parameter x number 1: v: a % is not followed",
		"x=id%3D%25FF":                 "id: invalid UTF-8",
		"lang=%FF&x=id%3Da":            "parameter lang: invalid UTF-8",
		"x=id%3Da%26ping%3Dr%253Dsoon": `attribute r is "soon"`,
	} {
		if got, err := new(omaha.Parser).ParseQuery(query); got != nil || !strings.Contains(fmt.Sprint(err), says) {
			t.Errorf("%s: got %v, want an error with %q", query, err, says)
		}
	}
	most := strings.Repeat("x=id%3Da&", omaha.MaxApps)
	if _, err := new(omaha.Parser).ParseQuery(most); err != nil {
		t.Error(err)
	}
	if _, err := new(omaha.Parser).ParseQuery(most + "x"); !errors.Is(err, omaha.ErrTooManyApps) {
		t.Errorf("one app too many gives %v", err)
	}
}

// One parser reads them all, so that anything left over from an earlier request shows.
func TestAnyTextSurvivesTheNestedQueryStrings(t *testing.T) {
	var p omaha.Parser
	rapid.Check(t, func(t *rapid.T) {
		query := url.Values{"lang": {rapid.String().Draw(t, "lang")}}
		want := &omaha.Request{Format: omaha.Query, Protocol: "2.0", Lang: query.Get("lang")}
		for range rapid.IntRange(1, 4).Draw(t, "extensions") {
			app := omaha.App{
				ID:      rapid.StringMatching(`[a-p]{32}`).Draw(t, "id"),
				Version: rapid.String().Draw(t, "version"),
				AP:      rapid.String().Draw(t, "ap"),
				Actions: []omaha.Action{omaha.ActionUpdateCheck}, HasUpdateCheck: true,
			}
			x := url.Values{"id": {app.ID}, "v": {app.Version}, "ap": {app.AP}}
			if rapid.Bool().Draw(t, "pings") {
				days := rapid.Int64Range(-1, 999).Draw(t, "days")
				x.Set("ping", fmt.Sprintf("r=%d", days))
				app.HasPing = true
				app.Ping.RollCallDays = omaha.Int{Value: days, Set: true}
				app.Actions = append(app.Actions, omaha.ActionPing)
			}
			query.Add("x", x.Encode())
			want.Apps = append(want.Apps, app)
		}
		if got, err := p.ParseQuery(query.Encode()); !reflect.DeepEqual(got, want) {
			t.Fatalf("%s:\n got %+v, %v\nwant %+v", query.Encode(), got, err, want)
		}
	})
}

func FuzzParseQuery(f *testing.F) {
	f.Add(chromiumQuery)
	f.Add("response=redirect&x=id%3Da%26uc")
	f.Fuzz(func(t *testing.T, query string) {
		request, err := new(omaha.Parser).ParseQuery(query)
		if err != nil {
			if len(err.Error()) > 600 {
				t.Fatalf("a long error: %v", err)
			}
			return
		}
		for _, app := range request.Apps {
			if text := app.ID + app.Version + app.AP + request.Lang; !utf8.ValidString(text) {
				t.Fatalf("%q gives the invalid text %q", query, text)
			}
		}
		checkGupdateAnswer(t, request)
	})
}
