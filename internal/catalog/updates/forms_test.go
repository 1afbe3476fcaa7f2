package updates

import (
	"strings"
	"testing"
)

const (
	flatcarOS = `<os platform="CoreOS" version="Chateau" sp="1_x86_64"/>`
	hashed    = ` sha256="` + sha256Base64 + `"/>`
)

func TestWindowsGetsAnInstallAndAnUpdateAction(t *testing.T) {
	for _, c := range []struct{ actions, install, update string }{
		{"[]", "", ""},
		{"{event: install, args: -s}", ` arguments="-s"`, ` arguments="-s"`},
		{"{event: update, args: -s}", ` arguments="-s"`, ` arguments="-s"`},
		{"[{event: install, args: -i}, {event: update, args: -u}]", ` arguments="-i"`, ` arguments="-u"`},
		{"[{event: update, args: -u}, {event: install}]", "", ` arguments="-u"`},
	} {
		s := withReleases(t, "", "2, actions: "+c.actions)
		install := `<action event="install" run="setup.exe"` + c.install + `/>`
		update := `<action event="update" run="setup.exe"` + c.update + `/>`
		expectText(t, answer(t, s, asking{}.body()).String(), "<actions>"+install+update+"</actions>")
		expectText(t, answer(t, s, asking{app: `version="1"`}.body()).String(), "<actions>"+update+install+"</actions>")
	}
}

func TestChromiumGetsTheArgumentsForItsOwnCase(t *testing.T) {
	s := withReleases(t, "", "2, actions: [{event: install, args: -i}, {event: update, args: -u}]")
	for protocol, run := range map[string]string{"3.1": `"version":"2","run"`, "4.0": `"path"`} {
		for version, arguments := range map[string]string{"": "-i", "0.0.0.0": "-i", "1": "-u"} {
			app := `{"appid":"a","version":"` + version + `","updatecheck":{}}`
			got := answer(t, s, `{"request":{"protocol":"`+protocol+`","apps":[`+app+`]}}`).String()
			expectText(t, got, run+`:"setup.exe","arguments":"`+arguments+`"`)
		}
	}
}

func TestAPackageThatCannotBeRunGetsNoAction(t *testing.T) {
	s := mustRead(t, `- {id: a, releases: {version: 2, urls: "https://dl.example.com/", `+
		`packages: {name: a.crx, size: 3, sha256: `+sha256Hex+`}}}`)
	expectText(t, answer(t, s, asking{}.body()).String(), "<actions></actions>")
}

func TestEachFamilyGetsTheActionItNeeds(t *testing.T) {
	s := mustRead(t, `- {id: a, releases: {version: 2, urls: "https://dl.example.com/", actions: {event: preinstall}, `+
		`packages: {name: a.gz, size: 3, sha1: `+sha1Hex+`, sha256: `+sha256Hex+`}}}`)
	const (
		machineID = `machineid="m"`
		flatcar   = `<action event="postinstall" DisablePayloadBackoff="true"` + hashed +
			`<action event="preinstall"` + hashed
		chromeOS = `<action event="postinstall"` + hashed + `<action event="preinstall"/>`
	)
	for name, c := range map[string]struct {
		client               asking
		packageHash, actions string
	}{
		"Windows": {asking{}, sha256Hex, `<action event="preinstall"/>`},
		"Flatcar": {asking{machine: flatcarOS, app: machineID}, sha256Hex, flatcar},
		"a Flatcar fork": {
			asking{machine: `<os platform="Tablet" sp="1_armv7l"/>`, app: machineID}, sha256Hex, flatcar,
		},
		"ChromeOS": {asking{machine: `<os platform="Chrome OS"/>`}, sha256Hex, chromeOS},
		"a ChromeOS fork": {
			asking{request: `updater="ChromeOSUpdateEngine"`, machine: `<os platform="Other"/>`}, sha256Hex, chromeOS,
		},
		"go-omaha": {asking{machine: `<os platform="linux"/>`, app: machineID}, sha256Base64, chromeOS},
	} {
		t.Run(name, func(t *testing.T) {
			expectText(t, answer(t, s, c.client.body()).String(),
				`hash_sha256="`+c.packageHash+`"`, "<actions>"+c.actions+"</actions>")
		})
	}
}

func TestTheCatalogCanKeepFlatcarsBackoff(t *testing.T) {
	for setting, want := range map[string]string{
		"DisablePayloadBackoff: false": "false",
		"disable_payload_backoff: No":  "false",
		"DisablePayloadBackoff: True":  "true",
	} {
		s := withReleases(t, "", "2, actions: {event: postinstall, "+setting+"}")
		expectText(t, answer(t, s, asking{machine: flatcarOS}.body()).String(),
			`<actions><action event="postinstall" DisablePayloadBackoff="`+want+`"`+hashed+"</actions>")
	}
}

func TestAQueryURLGetsAWarningOnlyForFlatcar(t *testing.T) {
	for _, c := range []struct {
		id, conditions, file string
		warns                bool
	}{
		{"a", "platforms: [win, CoreOS],", "a.gz", true},
		{"a", "boards: arm64-usr,", "a.gz", true},
		{"a", "", "flatcar_production_update.gz", true},
		{"{E96281A6-D1AF-4BDE-9A0A-97B76E56DC57}", "", "a.gz", true},
		{"a", "platforms: chromeos,", "update.gz", false},
		{"a", "", "setup.exe", false},
	} {
		_, doc := read(`- {id: "` + c.id + `", releases: {version: 2, ` + c.conditions +
			` urls: ["https://a.example.com/", "https://b.example.com/get?file="],` +
			` packages: {name: ` + c.file + `, size: 3, sha256: ` + sha256Hex + `}}}`)
		warnings := strings.Join(doc.Warnings(), "\n")
		if doc.Err() != nil || strings.Contains(warnings, `"https://b.example.com/get?file="`) != c.warns {
			t.Errorf("%+v: error %v, warnings %q", c, doc.Err(), warnings)
		}
	}
}

func TestFlatcarsBoardFollowsFromItsArch(t *testing.T) {
	s := withReleases(t, "",
		"2, boards: amd64-usr", "3, boards: arm64-usr", "4, arch: arm", "5, arch: arm64, channels: beta")
	const mirror = `<os platform="CoreOS" version="Chateau" sp="1_x86_64" arch="arm"/>`
	expect(t, s, asking{machine: flatcarOS}, "ok offered 2")
	expect(t, s, asking{machine: `<os platform="coreos" version="Chateau" sp="1_aarch64"/>`}, "ok offered 3")
	expect(t, s, asking{machine: mirror}, "ok offered 3")
	expect(t, s, asking{machine: mirror, app: `track="beta"`}, "ok offered 5")
	expect(t, s, asking{machine: flatcarOS, app: `board="arm64-usr"`}, "ok offered 3")
	expect(t, s, asking{machine: `<os platform="linux" arch="arm"/>`, app: `track="beta"`}, "ok offered 4")
	expect(t, s, asking{machine: `<os platform="linux" arch="x64"/>`}, "error-osnotsupported other_platform")
	expectText(t, s.Explain(parse(t, asking{machine: mirror}.body()), &noon),
		`its arch means "arm64"`, `its arch gives it "arm64-usr"`, "It gets version 3")
}
