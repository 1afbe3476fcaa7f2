package updates

import (
	"strings"
	"testing"
)

const (
	ownGroup = "6f1c2a9e-4d7b-4e35-b8a0-3c5d9e7f1a24"
	// The ids of two of Nebraska's first groups, from its backend/pkg/omaha/omaha.go.
	stableAMD64Group = "9a2deb70-37be-4026-853f-bfdd6b347bbe"
	betaARM64Group   = "d112ec01-ba34-4a9e-9d4b-9814a685f266"
)

func TestEverySpellingOfAChannel(t *testing.T) {
	aliases := "channel_aliases: {{" + strings.ToUpper(ownGroup) + "}: beta, x64-beta: beta}"
	s := withReleases(t, aliases, "2, channels: stable", "3, channels: beta")
	for attributes, release := range map[string]string{
		`tag="beta"`:                       "3",
		`ap="stable" tag="beta"`:           "2",
		`ap="-full" tag="beta"`:            "3",
		`ap="beta-full"`:                   "3",
		`ap="-full"`:                       "2",
		`ap="-full" track="beta"`:          "3",
		`ap="X64-beta-full"`:               "3",
		`track="` + stableAMD64Group + `"`: "2",
		`track="{` + strings.ToUpper(betaARM64Group) + `}"`: "3",
		`track="` + ownGroup + `"`:                          "3",
		`track="{` + strings.ToUpper(ownGroup) + `}"`:       "3",
	} {
		expect(t, s, asking{app: attributes}, "ok offered "+release)
	}
	expectText(t, s.Explain(parse(t, asking{app: `ap="beta-full"`}.body()), &noon),
		`It is on channel "beta"`, `It writes its channel as "beta-full".`)
}

func TestATagIsOpaqueFromProtocol31On(t *testing.T) {
	s := withReleases(t, "", "2, channels: stable", "3, channels: beta")
	for _, body := range []string{
		`<request protocol="3.1"><app appid="a" tag="beta"><updatecheck/></app></request>`,
		`{"request":{"protocol":"3.1","app":[{"appid":"a","tag":"beta","updatecheck":{}}]}}`,
		`{"request":{"protocol":"4.0","apps":[{"appid":"a","tag":"beta","updatecheck":{}}]}}`,
	} {
		if got := answer(t, s, body).Verdicts[0]; got.Release != "2" || got.AP != "" {
			t.Errorf("%s gets %+v", body, got)
		}
	}
}

func TestACatalogMayListTheClientsOwnSpelling(t *testing.T) {
	s := withReleases(t, "", "2, channels: beta", "3, channels: [beta-full, "+stableAMD64Group+"]")
	expect(t, s, asking{app: `ap="beta-full"`}, "ok offered 3")
	expect(t, s, asking{app: `ap="beta"`}, "ok offered 2")
	expect(t, s, asking{app: `track="` + stableAMD64Group + `"`}, "ok offered 3")
}

func TestTheChannelIsRecordedWhateverTheAnswer(t *testing.T) {
	const aliases = "channel_aliases: {" + ownGroup + ": beta}"
	for name, c := range map[string]struct {
		section    *Section
		attributes string
	}{
		"no catalog":    {nil, `tag="beta"`},
		"unknown app":   {mustRead(t, "- {id: other}"), `tag="beta"`},
		"only an event": {withReleases(t, aliases), `track="` + ownGroup + `"`},
		"turned away":   {withReleases(t, aliases+", status: restricted"), `track="` + ownGroup + `"`},
	} {
		body := `<request protocol="3.0"><app appid="a" ` + c.attributes + `><event eventtype="3"/></app></request>`
		if got := answer(t, c.section, body).Verdicts[0].AP; got != "beta" {
			t.Errorf("%s: the record gets %q", name, got)
		}
	}
}

func TestBadChannelAliases(t *testing.T) {
	for aliases, want := range map[string]string{
		`{a: }`:                                 "one channel",
		`{"x64-*": beta}`:                       "no *",
		`{a: [beta, dev]}`:                      "one value",
		`{a: beta, "{A}": stable}`:              "twice",
		"{" + strings.Repeat("a", 129) + ": b}": "128 characters",
	} {
		if _, doc := read("- {id: a, channel_aliases: " + aliases + "}"); doc.Err() == nil {
			t.Errorf("%s is accepted", aliases)
		} else {
			expectText(t, doc.Err().Error(), want)
		}
	}
}
