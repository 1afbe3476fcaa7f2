package updates

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

func extensionAt(t *testing.T, version string) *omaha.Request {
	t.Helper()
	req, err := new(omaha.Parser).ParseQuery("os=linux&x=id%3Da%26v%3D" + version)
	if err != nil {
		t.Fatal(err)
	}
	return req
}

func TestAClientWithoutCohortsNeverDrawsForARollout(t *testing.T) {
	for _, c := range []struct {
		version  string
		releases []string
		want     Verdict
	}{
		{"1", []string{"1", "2, rollout: 99"}, Verdict{Status: "noupdate", Reason: DropsCohort}},
		{"1", []string{"2", "3, rollout: 99"}, Verdict{Status: "ok", Reason: Offered, Release: "2"}},
		{"1", []string{"2, rollout: 99"}, Verdict{Status: "noupdate", Reason: DropsCohort}},
		{"0.0.0.0", []string{"1", "2, rollout: 99"}, Verdict{Status: "ok", Reason: Offered, Release: "1"}},
		{"", []string{"1, rollout: 50", "2, rollout: 5"}, Verdict{Status: "ok", Reason: FirstInstall, Release: "1"}},
		{"", []string{"1, rollout: 5", "2, paused: true"}, Verdict{Status: "ok", Reason: FirstInstall, Release: "1"}},
		{"", []string{"1, rollout: 0"}, Verdict{Status: "noupdate", Reason: OutsideRollout}},
		{"", []string{"1, rollout: 5, paused: true"}, Verdict{Status: "noupdate", Reason: Paused}},
	} {
		s := withReleases(t, "", c.releases...)
		keystone := parse(t, `<gupdate><app appid="a" version="`+c.version+`"><updatecheck/></app></gupdate>`)
		for _, req := range []*omaha.Request{extensionAt(t, c.version), keystone} {
			for range 200 {
				var ans Answer
				if ans.Build(s, req, &noon); ans.Verdicts[0] != c.want {
					t.Fatalf("%s, %+v: got %+v", req.Format, c, ans.Verdicts[0])
				}
			}
		}
	}
	s := withReleases(t, "", "2, rollout: 50")
	expectText(t, s.Explain(extensionAt(t, "1"), &noon), "has no cohorts", "waits for 100%")
	expectText(t, s.Explain(extensionAt(t, ""), &noon), "It gets version 2", "no release is at 100%", "is offered")
}

func TestAGupdateClientWithAnIDTakesItsPlaceInARollout(t *testing.T) {
	s := withReleases(t, "", "2, rollout: 50")
	offers := 0
	for user := range 100 {
		const app = `<app appid="a" version="1"><updatecheck/></app>`
		older := answer(t, s, fmt.Sprintf(`<gupdate userid="u%d">%s</gupdate>`, user, app)).Verdicts[0]
		newer := answer(t, s, fmt.Sprintf(`<request protocol="3.0" dedup="uid" userid="u%d">%s</request>`, user, app))
		if older != newer.Verdicts[0] {
			t.Fatalf("user %d gets %+v, but %+v in protocol 3.0", user, older, newer.Verdicts[0])
		}
		offers += len(older.Release)
	}
	if offers < 30 || offers > 70 {
		t.Errorf("%d of 100 users get the release", offers)
	}
}

func TestGupdateStatusesAndTokens(t *testing.T) {
	const check = `<gupdate><app appid="a" version="2"><updatecheck tttoken="%s"/></app></gupdate>`
	s := withReleases(t, "token_sha256: ["+sha256Hex+"]", "2")
	expectText(t, answer(t, s, fmt.Sprintf(check, "abc")).String(), `<updatecheck status="noupdate" tttoken="abc"/>`)
	expectText(t, answer(t, s, fmt.Sprintf(check, "wrong")).String(), `<app appid="a" status="error-restricted">`)

	file := "{name: NAME, size: 3, sha256: " + sha256Hex + "}"
	files := strings.Replace(file, "NAME", "a", 1) + ", " + strings.Replace(file, "NAME", "b", 1)
	s = mustRead(t, "- {id: a, releases: [{version: 3, urls: [https://dl.example.com/], packages: ["+files+"]}]}")
	if got := answer(t, s, fmt.Sprintf(check, "")).Verdicts[0]; got.Reason != NotExpressible {
		t.Errorf("a release of two packages gives %+v", got)
	}
}
