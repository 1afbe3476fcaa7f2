package updates

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// expect compares "<status> <reason> <release>", and has Explain tell of the same answer.
func expect(t *testing.T, s *Section, client asking, want string) {
	t.Helper()
	v := answer(t, s, client.body()).Verdicts[0]
	if got := strings.TrimSpace(fmt.Sprint(v.Status, " ", v.Reason, " ", v.Release)); got != want {
		t.Errorf("%+v gets %q, want %q", client, got, want)
	}
	told := v.Status
	if v.Release != "" {
		told = "version " + v.Release
	}
	if reasonInWords[v.Reason] == "" {
		t.Errorf("%s has no words", v.Reason)
	}
	expectText(t, s.Explain(parse(t, client.body()), &noon), "It gets "+told+": "+reasonInWords[v.Reason])
}

func at(version string) asking { return asking{app: `version="` + version + `"`} }

func TestTheNewestReleaseIsOffered(t *testing.T) {
	s := withReleases(t, "", "1.9", "1.10", "1.10.0-rc.1", "1.2")
	for _, version := range []string{"", "0.0.0.0", "1.9.9", "1.10.0-rc.1", "1.2+build", "ForcedUpdate"} {
		expect(t, s, at(version), "ok offered 1.10")
	}
	for _, version := range []string{"1.10", "1.10.0.0", "1.10.0+nightly", "2"} {
		expect(t, s, at(version), "noupdate up_to_date")
	}
	expect(t, withReleases(t, "name: Empty"), at("1"), "noupdate no_releases")
}

func TestChannels(t *testing.T) {
	s := withReleases(t, "", "2, channels: Stable", "3, channels: [beta, '*-dev*']")
	for _, client := range []asking{
		{app: `ap="beta"`}, {app: `track="BETA"`}, {app: `release_channel="beta"`}, {check: `release_channel="beta"`},
		{app: `ap="x64-Dev-statsdef_1"`},
		{app: `ap="x64/x-dev"`},
	} {
		expect(t, s, client, "ok offered 3")
	}
	expect(t, s, asking{}, "ok offered 2")
	expect(t, s, at("2"), "noupdate up_to_date")
	expect(t, s, asking{app: `ap="canary"`}, "noupdate other_channel")
	expect(t, withReleases(t, "default_channel: beta", "3, channels: beta"), asking{}, "ok offered 3")
}

func TestPatternsMatchAsRegularExpressionsDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern, name := rapid.StringMatching(`[ab*]{0,6}`).Draw(t,
			"pattern"), rapid.StringMatching(`[abA/]{0,6}`).Draw(t, "name")
		if matches(pattern,
			name) != regexp.MustCompile("(?i)^"+strings.ReplaceAll(pattern, "*", ".*")+"$").MatchString(name) {
			t.Fatal("they differ")
		}
	})
}

func TestPlatformsAndOperatingSystems(t *testing.T) {
	s := withReleases(t, "", "2, platforms: windows, arch: amd64, min_os: 10.0.19041", "3, platforms: mac, min_os: 12",
		"4, platforms: flatcar, arch: arm64, boards: 'arm64-*', min_os: 4000", "5, platforms: linux, min_os: 6.1.0")
	for machine, want := range map[string]string{
		`platform="Windows" version="10.0.19041.1" arch="x86_64"`:      "ok offered 2",
		`platform="win" version="10.0.9200" arch="x64"`:                "error-osnotsupported os_too_old",
		`platform="win" arch="x64"`:                                    "error-osnotsupported os_too_old",
		`platform="win" version="10.0.22621" arch="x86"`:               "error-osnotsupported other_platform",
		`platform="Mac OS X" version="14.2"`:                           "ok offered 3",
		`platform="mac" version="MacOSX" sp="10.15.7_x86_64"`:          "error-osnotsupported os_too_old",
		`platform="CoreOS" version="Chateau" sp="4152.2.3_aarch64"`:    "ok offered 4",
		`platform="CoreOS" version="Chateau" sp="4152.2.3_x86_64"`:     "error-osnotsupported other_platform",
		`platform="Linux" version="6.1.0-18-amd64" arch="x86_64"`:      "ok offered 5",
		`platform="Plan 9" version="10.0.22621" arch="x64" sp="9_x64"`: "error-osnotsupported other_platform",
	} {
		expect(t, s, asking{machine: "<os " + machine + "/>", app: `version="1" board="arm64-usr"`}, want)
	}
	expect(t, s, at("2"), "noupdate up_to_date")

	// A machine that has a release to stay on has no error.
	old := asking{machine: `<os platform="win" version="6.1"/>`, app: `version="1"`}
	expect(t, withReleases(t, "", "1", "2, min_os: 10"), old, "noupdate os_too_old")
	expect(t, withReleases(t, "", "1.5", "2, min_os: 10"), old, "ok offered 1.5")
}

func TestHardware(t *testing.T) {
	s := withReleases(t, "", "2, hardware: {min_memory_gb: 8, cpu: [sse, sse2, sse3, ssse3, sse41, sse42, AVX]}")
	const all = `physmemory="8" sse="1" sse2="1" sse3="1" ssse3="1" sse41="1" sse42="1" avx="1"`
	expect(t, s, asking{machine: "<hw " + all + "/>"}, "ok offered 2")
	for attribute := range strings.FieldsSeq(all) {
		name, _, _ := strings.Cut(attribute, "=")
		for _, instead := range []string{"", name + `="0"`, name + `="-1"`} {
			expect(t, s, asking{
				machine: "<hw " + strings.Replace(" "+all, " "+attribute, " "+instead, 1) + "/>",
			}, "error-hwnotsupported hardware")
		}
	}
}

func TestTargetVersionPrefix(t *testing.T) {
	s := withReleases(t, "", "1.2.3", "1.2.4", "1.20.0", "2.0.0")
	for prefix, want := range map[string]string{
		"1": "ok offered 1.20.0", "1.2": "ok offered 1.2.4", "1.2.": "ok offered 1.2.4", "1.2.3$": "ok offered 1.2.3",
		"1.2$": "noupdate pinned", "1.1": "noupdate pinned", "3": "noupdate pinned",
	} {
		expect(t, s, asking{app: `version="1.1"`, check: `targetversionprefix="` + prefix + `"`}, want)
	}
}

func TestUpdateDisabled(t *testing.T) {
	s := withReleases(t, "", "2")
	expect(t, s, asking{check: `updatedisabled="true"`}, "noupdate update_disabled")
	expect(t, s, asking{check: `updatedisabled="false"`}, "ok offered 2")
	expect(t, s, asking{app: `version="2"`, check: `updatedisabled="true"`}, "noupdate up_to_date")
}

func TestRollbackAndReinstall(t *testing.T) {
	s := withReleases(t, "", "1.1", "1.2", "2.0", "3.0, paused: true")
	for _, c := range []struct{ version, check, want string }{
		{"2.0", `rollback_allowed="true" targetversionprefix="1."`, "ok rollback 1.2"},
		{"2.0", `rollback_allowed="true" targetversionprefix="1.1$"`, "ok rollback 1.1"},
		{"2.0", `targetversionprefix="1."`, "noupdate pinned"},
		{"1.2", `rollback_allowed="true" targetversionprefix="1."`, "noupdate pinned"},
		{"4.0", `rollback_allowed="true"`, "ok rollback 2.0"},
		{"2.5", `rollback_allowed="true"`, "noupdate paused"},
		{"4.0", ``, "noupdate up_to_date"},
		{"3.0", `rollback_allowed="true"`, "noupdate up_to_date"},
		{"2.0", `sameversionupdate="true"`, "ok reinstall 2.0"},
		{"1.1", `sameversionupdate="true"`, "ok offered 2.0"},
	} {
		expect(t, s, asking{app: `version="` + c.version + `"`, check: c.check}, c.want)
	}
	chromeOS := asking{machine: `<os platform="Chrome OS"/>`, app: `version="4"`, check: `rollback_allowed="true"`}
	expectText(t, answer(t, s, chromeOS.body()).String(), `<updatecheck status="ok" _rollback="true">`)
}

func TestSteppingStones(t *testing.T) {
	s := withReleases(t, "", "2, required: true", "3", "4, required: yes", "4.5, required: true, channels: beta", "5")
	for version, want := range map[string]string{
		"1": "ok stepping_stone 2", "2": "ok stepping_stone 4", "3": "ok stepping_stone 4", "4": "ok offered 5",
		"": "ok offered 5",
	} {
		expect(t, s, at(version), want)
	}
	expect(t, s, asking{app: `version="2"`, check: `targetversionprefix="5"`}, "ok stepping_stone 4")
	expect(t, s, asking{app: `version="2"`, check: `targetversionprefix="3"`}, "ok offered 3")

	blocked := withReleases(t, "", "2", "3, required: true, paused: true", "4")
	expect(t, blocked, at("1"), "ok offered 2")
	expect(t, blocked, at("2"), "noupdate paused")

	// One that a machine cannot run does not block it, if the same version has a build that it can.
	builds := withReleases(t, "", "3, required: true, min_os: 11", "3, required: true", "4")
	expect(t, builds, at("2"), "ok stepping_stone 3")
}

func TestStartAndPause(t *testing.T) {
	for start, want := range map[string]string{
		"2026-03-10": "ok offered 2", "2026-03-10T12:00:00Z": "ok offered 2", "2026-03-10 13:00 +01:00": "ok offered 2",
		"2026-03-10T12:00:01Z": "noupdate not_started", "2026/3/11": "noupdate not_started",
	} {
		expect(t, withReleases(t, "", "2, start: '"+start+"'"), at("1"), want)
	}
	expect(t, withReleases(t, "", "2, paused: true"), at("1"), "noupdate paused")
	expect(t, withReleases(t, "", "2, paused: true", "3, start: 2027-01-01"), at("1"), "noupdate paused")
	expect(t, withReleases(t, "", "2, rollout: 0"), at("1"), "noupdate outside_rollout")
}

func TestTokens(t *testing.T) {
	release := withReleases(t, "", "2, tttoken: for-downloads, token_sha256: "+sha256Hex)
	app := withReleases(t, "token_sha256: "+sha256Hex, "2")
	for _, check := range []string{"", `tttoken="abd"`, `tttoken="` + sha256Hex + `"`} {
		expect(t, release, asking{check: check}, "noupdate no_token")
		expect(t, app, asking{check: check}, "restricted no_token")
		if text := answer(t, release, asking{check: check}.body()).String(); strings.Contains(text, "for-downloads") {
			t.Errorf("the download token is given away: %s", text)
		}
	}
	holder := asking{check: `tttoken="abc"`}
	expect(t, app, holder, "ok offered 2")
	expectText(t, answer(t, release, holder.body()).String(), `<updatecheck status="ok" tttoken="for-downloads">`)
}

func TestEveryStatus(t *testing.T) {
	expect(t, mustRead(t, "- id: b"), asking{}, "error-unknownApplication unknown_app")
	expect(t, withReleases(t, "status: restricted", "2"), asking{}, "restricted fixed_status")
	expect(t, withReleases(t, "status: error-retired", "2"), asking{}, "error-retired fixed_status")
	for _, status := range []string{"error-hash", "error-internal", "noupdate"} {
		expect(t, withReleases(t, "update_status: "+status, "2"), asking{}, status+" fixed_status")
	}
	hosts := withReleases(t, "origin_hosts: [example.com, '*.example.com']", "2")
	expect(t, hosts, asking{}, "ok offered 2")
	expect(t, hosts, asking{request: `originurl="https://www.Example.com:8443/get"`}, "ok offered 2")
	expect(t, hosts, asking{
		request: `originurl="https://example.com.example.org/"`,
	}, "error-pluginRestrictedHost other_origin")

	two := mustRead(t, `- {id: a, releases: {version: 2, urls: "https://example.com", packages: [
		{name: a, size: 1, sha256: &h `+sha256Hex+`}, {name: b, size: 1, sha256: *h}]}}`)
	for protocol, want := range map[string]string{"3.1": "ok", "4.0": "error-unsupportedProtocol"} {
		got := answer(t, two, `{"request":{"protocol":"`+protocol+
			`","apps":[{"appid":"a","updatecheck":{}}]}}`).Verdicts[0].Status
		if got != want {
			t.Errorf("protocol %s gets %s", protocol, got)
		}
	}
}

// Whatever the catalog, a client that takes what it is offered only moves forward, skips no
// required release, and ends on the newest open one that no closed required release stands before.
func TestUpdatingAgainAndAgainEndsOnTheRightRelease(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var releases []string
		var mustPass []int
		start := rapid.IntRange(1, 6).Draw(t, "start")
		end, walled := start, false
		for v := 1; v <= 12; v++ {
			limit := rapid.SampledFrom([]string{
				"", "", "paused: true", "min_os: 11", "channels: beta", "platforms: mac",
			}).Draw(t, "limit")
			required := rapid.Bool().Draw(t, "required")
			releases = append(releases, fmt.Sprintf("1.%d, required: %t, %s", v, required, limit))
			switch {
			case v <= start || walled:
			case limit == "":
				if end = v; required {
					mustPass = append(mustPass, v)
				}
			case limit == "paused: true" || limit == "min_os: 11":
				walled = required
			}
		}
		s := withReleases(t, "", rapid.Permutation(releases).Draw(t, "order")...)
		if end > start && !slices.Contains(mustPass, end) {
			mustPass = append(mustPass, end)
		}
		var passed []int
		for v := start; len(passed) <= 12; passed = append(passed, v) {
			offered := answer(t, s, at(fmt.Sprint("1.", v)).body()).Verdicts[0].Release
			if _, err := fmt.Sscanf(offered, "1.%d", &v); err != nil {
				break
			}
		}
		if !slices.Equal(passed, mustPass) {
			t.Fatalf("it took %v, want %v", passed, mustPass)
		}
	})
}
