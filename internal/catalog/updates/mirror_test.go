package updates

import (
	"regexp"
	"strings"
	"testing"
)

func mirrorAt(version string) asking {
	return asking{machine: flatcarOS, app: `machineid="m" multi_manifest_ok="true" version="` + version + `"`}
}

var manifestTag = regexp.MustCompile(`<manifest version="([^>]*)>`)

// manifestsOf lists a response's manifests, as in "2 floor, 3 target".
func manifestsOf(ans *Answer) string {
	shorten := strings.NewReplacer(`is_`, "", `="true"`, "", `"`, "")
	var manifests []string
	for _, match := range manifestTag.FindAllStringSubmatch(ans.String(), -1) {
		manifests = append(manifests, shorten.Replace(match[1]))
	}
	return strings.Join(manifests, ", ")
}

func TestAMirrorGetsEachRequiredReleaseAndTheTarget(t *testing.T) {
	const required = ", required: true"
	usual := []string{"2" + required, "3", "4" + required, "5", "6"}
	for name, c := range map[string]struct {
		releases          []string
		from              string
		manifests, stored string
	}{
		"two floors":        {usual, "1", "2 floor, 4 floor, 6 target", "ok offered 6"},
		"an empty mirror":   {usual, "0.0.0", "2 floor, 4 floor, 6 target", "ok offered 6"},
		"on a floor":        {usual, "2", "4 floor, 6 target", "ok offered 6"},
		"past the floors":   {usual, "4", "6 target", "ok offered 6"},
		"up to date":        {usual, "6", "", "noupdate up_to_date"},
		"a required target": {usual[:3], "1", "2 floor, 4 floor target", "ok offered 4"},
		"another's floor":   {[]string{"2, channels: beta" + required, "3"}, "1", "3 target", "ok offered 3"},
		"a paused target": {
			[]string{"2" + required, "3", "4, paused: true"}, "1", "2 floor, 3 target", "ok offered 3",
		},
		"behind a shut floor": {
			[]string{"2" + required, "3", "4, paused: true" + required, "5"}, "1", "2 floor, 3 target", "ok offered 3",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := withReleases(t, "", c.releases...)
			if got := manifestsOf(answer(t, s, mirrorAt(c.from).body())); got != c.manifests {
				t.Errorf("got %q, want %q", got, c.manifests)
			}
			expect(t, s, mirrorAt(c.from), c.stored)
		})
	}
}

func TestAMirrorGetsOneFolderAtATime(t *testing.T) {
	s := mustRead(t, `- {id: a, releases: [
  {FILES, version: 2, required: true}, {FILES, version: 3, required: true},
  {version: 4, urls: "https://dl.example.com/4/", packages: {name: a.gz, size: 3, sha256: `+sha256Hex+`}}]}`)
	if got := manifestsOf(answer(t, s, mirrorAt("1").body())); got != "2 floor, 3 floor target" {
		t.Errorf("got %q", got)
	}
	expect(t, s, mirrorAt("1"), "ok stepping_stone 3")
	expectText(t, answer(t, s, mirrorAt("3").body()).String(),
		`<urls><url codebase="https://dl.example.com/4/"/></urls><manifest version="4" is_target="true">`)
	expectText(t, s.Explain(parse(t, mirrorAt("1").body()), &noon), "It gets version 3", "- 2 (line 2) is sent too",
		`- 4 (line 3) waits for the mirror's next check, as it is not in the folder "https://dl.example.com/"`)
}

func TestMirrorsForksAndAliasesAllocateNothing(t *testing.T) {
	s := withReleases(t, "channel_aliases: {"+ownGroup+": beta}",
		"2, required: true", "3", "4, arch: x86, channels: beta")
	for _, client := range []asking{
		mirrorAt("1"),
		{
			machine: `<os platform="AcmeTablet" sp="1_armv7l"/>`,
			app:     `machineid="m" track="{` + strings.ToUpper(ownGroup) + `}"`,
		},
		{machine: `<os platform="Other" arch="RISCV64"/>`, app: `tag="Beta-full"`},
	} {
		req := parse(t, client.body())
		var ans Answer
		if allocations := testing.AllocsPerRun(10, func() { ans.Build(s, req, &noon) }); allocations > 0 {
			t.Errorf("%+v: %v allocations", client, allocations)
		}
	}
}
