package encode

import (
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
)

func TestWhichIDKeepsARequestsEventsWithTheirOffer(t *testing.T) {
	const (
		ids     = `requestid="request" sessionid="session"`
		failure = `<event eventtype="3" eventresult="0" errorcode="9"/>`
	)
	for name, c := range map[string]struct{ attributes, children, want string }{
		"a machine":               {ids, `<app appid="a" machineid="machine">` + failure + `</app>`, "machine"},
		"ChromeOS":                {ids, `<os platform="Chrome OS"/><app appid="a">` + failure + `</app>`, "session"},
		"no request id":           {`sessionid="session"`, `<app appid="a">` + failure + `</app>`, "session"},
		"a copy in a new session": {ids, `<os platform="ios"/><app appid="a">` + failure + `</app>`, "request"},
		"a routine check":         {ids, `<app appid="a" machineid="machine"><updatecheck/><event eventtype="3" eventresult="2"/></app>`, "request"},
	} {
		parts, _ := encodeOmaha(t, new(Omaha), c.attributes, c.children)
		if parts[0].key != ident.Hash(c.want) {
			t.Errorf("%s: the partition does not follow from the %s id", name, c.want)
		}
	}
}
