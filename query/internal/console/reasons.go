package console

import (
	"cmp"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

var (
	checks = measured(counts.Checks, "checks")
	offers = measured(counts.Checks, "offers")
)

func withoutOffer(measures []int64) float64 { return checks(measures) - offers(measures) }

// reasons puts the stored reason for an update check's answer in plain words.
var reasons = map[string]string{
	"offered": "An update was offered", "stepping_stone": "A stepping stone was offered",
	"rollback": "A rollback was offered", "reinstall": "A reinstall was offered",

	"up_to_date": "Already up to date", "no_catalog": "The server has no catalog", "imported": "Imported, so not answered here",
	"unknown_app": "The app is not in the catalog", "no_releases": "The app has no releases",
	"fixed_status": "The catalog fixes the app’s answer", "other_origin": "The client came from another origin",

	"other_channel": "The release is for another channel", "other_cohort": "The release is for another cohort",
	"other_platform": "The release is for another platform", "os_too_old": "The operating system is too old",
	"hardware": "The hardware is not enough", "no_token": "The client lacks the token", "not_started": "The rollout has not started",
	"pinned": "The client is pinned to its version", "paused": "The rollout is paused", "outside_rollout": "Outside the rollout’s share",
	"first_install": "A first install, with no release at 100%",

	"no_bucket": "The client keeps no rollout bucket", "update_disabled": "The client has updates turned off",
	"unsupported_protocol": "The client’s protocol cannot carry the release",
}

func reasonInWords(code string) string { return cmp.Or(reasons[code], code, notSet) }

// askReasons asks why checks got no update, which concerns no release. The result adds the panels.
func (v *visit) askReasons() (add func()) {
	s, chosen := v.without("release"), v.option("reason")
	versions := &panel{ID: "waiting", Title: "Who got no update", Empty: "No such check in this range."}
	question := s.question("by", "version")
	if chosen != "" {
		question.Set("reason", chosen)
		versions.Tabs = []link{{Text: reasonInWords(chosen), URL: v.at("reasons"), Current: true}, {Text: "Any reason", URL: v.without("reason").at("reasons")}}
	}
	byReason, byVersion := v.ask(counts.Checks, s.question("by", "reason")), v.ask(counts.Checks, question)
	return func() {
		rank := func(p *panel, by string, a *answer, rename func(*name, string)) {
			all := total(a.Rows, withoutOffer)
			p.rank(v.state, by, a, withoutOffer, []column{numeric("Checks"), numeric("Share")}, func(m []int64) []cell {
				return []cell{text(rounded(withoutOffer(m))), faint(percent(withoutOffer(m) / all))}
			}, rename)
		}
		rank(v.add(&panel{ID: "reasons", Title: "Why clients got no update", Empty: "No update check went without an offer in this range."}),
			"reason", byReason, func(n *name, code string) {
				n.Text, n.URL = reasonInWords(code), v.with("reason", code).at("reasons")
			})
		rank(v.add(versions), "version", byVersion, nil)
	}
}
