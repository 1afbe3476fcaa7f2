package updates

import (
	"fmt"
	"strings"
	"testing"
)

const everything = `
- id: {4AA2CF57-B91E-4523-849C-9736C1685BB4}
  error_url: https://example.com/help
  attributes: {PollInterval: 3600}
  releases:
    - version: 4.10
      min_os: 10
      urls: [https://a.example.com/4.10, "https://b.example.com/get?file="]
      packages:
        - {name: setup.exe, size: "48,211,456", sha256: ` + sha256Hex + `, sha1: ` + sha1Hex + `}
        - {name: extra.bin, size: 3, sha256: "` + sha256Base64 + `", required: false, fingerprint: 2.x}
      actions:
        - {event: preinstall, run: extra.bin}
        - {event: update, run: setup.exe, arguments: '--log "a&b"', terminateallbrowsers: true}
        - {event: postinstall, successaction: ExitSilently, successurl: "https://example.com/done"}
`

func TestAnOfferHasEveryPart(t *testing.T) {
	s := mustRead(t, everything)
	check := func(os string) string {
		return answer(t, s,
			`<request protocol="3.0"><os `+os+
				`/><app appid="{4aa2cf57-b91e-4523-849c-9736c1685bb4}" cohort="~07"><updatecheck/></app></request>`).String()
	}
	expectText(t, check(`platform="win" version="10.0"`),
		`<app appid="{4aa2cf57-b91e-4523-849c-9736c1685bb4}" status="ok" cohort="~07">`+
			`<updatecheck status="ok" PollInterval="3600"><urls><url codebase="https://a.example.com/4.10/"/><url codebase="https://b.example.com/get?file="/></urls>`+
			`<manifest version="4.10"><packages>`+
			`<package name="setup.exe" required="true" size="48211456" hash="`+sha1Base64+`" hash_sha256="`+sha256Hex+
			`" fp="1.`+sha256Hex+`"/>`+
			`<package name="extra.bin" required="false" size="3" hash_sha256="`+sha256Hex+
			`" fp="2.x"/></packages><actions>`+
			`<action event="preinstall" run="extra.bin"/>`+
			`<action event="install" run="setup.exe" arguments="--log &quot;a&amp;b&quot;" terminateallbrowsers="true"/>`+
			`<action event="update" run="setup.exe" arguments="--log &quot;a&amp;b&quot;" terminateallbrowsers="true"/>`+
			`<action event="postinstall" onsuccess="exitsilently" successurl="https://example.com/done"/></actions></manifest></updatecheck></app>`)
	expectText(t, check(`platform="CoreOS" version="Chateau" sp="4152.2.3_x86_64"`),
		`successurl="https://example.com/done" sha256="`+sha256Base64+`"/>`)
	expectText(t, check(`platform="win" version="6.1"`),
		`<updatecheck status="error-osnotsupported" errorurl="https://example.com/help" PollInterval="3600"/>`)
}

func TestData(t *testing.T) {
	s := withReleases(t, `install_data: {VerboseLogging: "{\"a\": \"<b>\"}\n"}, untrusted_data: '[a-z]+=\d+|none'`)
	for asked, want := range map[string]string{
		`name="install" index="verboselogging">`: `status="ok" name="install" index="verboselogging">{&quot;a&quot;: &quot;&lt;b&gt;&quot;}&#10;</data>`,
		`name="install" index="other">`:          `status="error-nodata" name="install" index="other"/>`,
		`name="install" index="../x">`:           `status="error-invalidargs" name="install" index="../x"/>`,
		`name="install">`:                        `status="error-invalidargs" name="install" index=""/>`,
		`name="other">`:                          `status="error-nodata" name="other"/>`,
		`name="a b">`:                            `status="error-invalidargs" name="a b"/>`,
		`name="untrusted">level=3`:               `status="ok" name="untrusted"/>`,
		`name="untrusted">level=3; rm`:           `status="error-invalidargs" name="untrusted"/>`,
		`name="untrusted">or none`:               `status="error-invalidargs" name="untrusted"/>`,
	} {
		expectText(t, answer(t, s, `<request protocol="3.0"><app appid="a"><data `+asked+
			`</data></app></request>`).String(), `<data `+want)
	}
}

const cohorts = `
experiments: {name: all, value: 1, until: 2026-06-01},
cohorts: [
  {id: beta, name: Beta testers, hints: [beta, dev], experiments: [{name: look, value: new, until: "2026-08-14T16:13:03Z"}]},
  {id: macs, platforms: mac},
  {id: trial-a, percent: 10}, {id: trial-b, percent: 15},
  {id: stable, name: Stable, hints: stable, percent: 100}]`

func TestCohortsHintsAndExperiments(t *testing.T) {
	s := withReleases(t, cohorts, "2", "3, cohorts: Beta")
	const experiments = `experiments="all=1|Mon, 01 Jun 2026 00:00:00 GMT`
	for app, want := range map[string]string{
		`cohort="old~31" cohorthint="DEV"`: `cohort="beta~31" cohorthint="dev" cohortname="Beta testers" ` +
			experiments + `;look=new|Fri, 14 Aug 2026 16:13:03 GMT">`,
		`cohort="beta~31"`: `cohort="beta~31" cohortname="Beta testers"`,
		`cohort="beta~31" cohorthint="stable"`: `cohort="stable~31" cohorthint="stable" cohortname="Stable" ` +
			experiments + `">`,
		`machineid="m" cohorthint="beta"`: `cohort="beta" cohorthint="beta"`,
	} {
		expectText(t, answer(t, s, asking{app: app}.body()).String(), want)
	}
	expect(t, s, asking{app: `cohorthint="beta"`}, "ok offered 3")
	expect(t, s, asking{app: `cohorthint="unheard-of"`}, "ok offered 2")
	expect(t, withReleases(t, cohorts, "3, cohorts: beta"), asking{}, "noupdate other_cohort")
	expectText(t, answer(t, s, asking{machine: `<os platform="mac"/>`, app: `cohort="~00"`}.body()).String(),
		`cohort="macs~00" cohortname=""`)

	shares := map[string]int{}
	for bucket := range 100 {
		shares[WithoutBucket(answer(t, s,
			asking{app: fmt.Sprintf(`cohort="trial-a~%02d"`, bucket)}.body()).Response.Apps[0].Cohort.Value)]++
	}
	if got := fmt.Sprint(shares); got != "map[stable:75 trial-a:10 trial-b:15]" {
		t.Errorf("the buckets fall in %s", got)
	}
}

func TestACohortStaysWithinTheSpecsLimits(t *testing.T) {
	s := withReleases(t, "", "2")
	for sent, kept := range map[string]int{
		"1:2f:":                   5,
		strings.Repeat("x", 1021): 1021,
		strings.Repeat("x", 1022): 0,
		"é":                       0,
	} {
		if got := answer(t, s, asking{app: `cohort="` + sent + `"`}.body()).Response.Apps[0].Cohort.Value; len(
			got) != kept+3 || got[:kept] != sent[:kept] {
			t.Errorf("%.20q comes back as %.20q", sent, got)
		}
	}
}

func TestExplainNamesWhatHoldsEachReleaseBack(t *testing.T) {
	s := withReleases(t, "name: Acme", "1", "2", "3, required: true", "4", "5, channels: beta",
		"6, platforms: mac, arch: arm64", "7, min_os: 11",
		"8, hardware: {cpu: avx}", "9, hardware: {min_memory_gb: 64}", "10, paused: true", "11, start: 2027-01-01",
		"12, rollout: 0")
	expectText(t, s.Explain(parse(t, asking{app: `version="1" cohort="~05"`}.body()), &noon),
		`App Acme "A", at version "1"`,
		"It gets version 3: that release is required", "- 2 (line 1) is passed over", "- 3 (line 1) is offered",
		"- 4 (line 1) must wait",
		"is for the channel beta", "is for mac arm64", "needs OS version 11", "needs avx", "needs 64 GB", "is paused",
		"starts at 2027-01-01T00:00:00Z", "is rolled out to 0%, and this client is not among them; its turn comes at ")

	expectText(t, withReleases(t, "", "2, rollout: 40").Explain(parse(t, asking{}.body()), &noon),
		"In 40 of the 100:\n    It gets version 2", "In 60 of the 100:\n    It gets noupdate")
	if text := s.Explain(parse(t,
		`{"request":{"protocol":"3.1","app":[{"appid":"a","version":"\u001b[2J","ap":"\u001b[2J"}]}}`),
		&noon); strings.Contains(text, "\x1b") {
		t.Errorf("an escape reaches the terminal: %q", text)
	}
}

func TestOnlyAnUpdateCheckIsOfferedARelease(t *testing.T) {
	s := withReleases(t, "", "2")
	for action, want := range map[string]string{
		`<updatecheck/>`:                         "2",
		`<ping r="1"/>`:                          "",
		`<event eventtype="3" eventresult="1"/>`: "",
	} {
		body := `<request protocol="3.0"><app appid="a" version="1" machineid="m">` + action + `</app></request>`
		if got := answer(t, s, body).Verdicts[0].Release; got != want {
			t.Errorf("%s is offered %q, want %q", action, got, want)
		}
	}
}
