package omaha_test

import (
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// offer sets every field of an app's answer.
func offer(format omaha.Format, protocol string) *omaha.Response {
	return &omaha.Response{Format: format, Protocol: protocol, Apps: []omaha.AppResponse{{
		ID: "a", Status: omaha.StatusOK, Experiments: "e=1",
		Cohort: omaha.Text{Value: "c~4", Set: true}, CohortHint: omaha.Text{Set: true},
		CohortName: omaha.Text{Value: "N", Set: true},
		Replies: []omaha.Reply{{
			Action: omaha.ActionUpdateCheck, Status: omaha.StatusOK, Token: "t", ErrorURL: "https://e/?a&b",
			Extra: []omaha.Attribute{{Name: "_urgent", Value: "true"}},
			Update: &omaha.Update{
				Version: "1.10", URLs: []string{"https://a/", "https://b/"},
				Packages: []omaha.Package{{Name: "p.crx", Size: 5e9, Required: true, SHA256: "ab", SHA1: "q=",
					Fingerprint: "1.ab"}},
				Steps: []omaha.Step{
					{Event: "preinstall", Run: "pre.exe"},
					{Event: "install", Run: "setup.exe", Arguments: `/d "C:\A"`},
					{Event: "postinstall", Extra: []omaha.Attribute{{Name: "onsuccess", Value: "exitsilently"}}},
				},
			},
		}},
	}}}
}

func wantInAnswer(t *testing.T, response *omaha.Response, want string) {
	t.Helper()
	answer := response.Append(nil)
	if response.Format == omaha.JSON {
		unmarshalJSONResponse(t, answer)
	} else {
		unmarshalResponse(t, answer)
	}
	if !strings.Contains(string(answer), want) {
		t.Errorf("\n got %s\nwant %s", answer, want)
	}
	if n := testing.AllocsPerRun(5, func() { answer = response.Append(answer[:0]) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

const offerStartJSON = `[{"appid":"a","status":"ok","cohort":"c~4","cohorthint":"","cohortname":"N","experiments":"e=1",` +
	`"updatecheck":{"status":"ok","tttoken":"t","errorurl":"https://e/?a&b","_urgent":"true",`

func TestUpdateInXML(t *testing.T) {
	wantInAnswer(t, offer(omaha.XML, "3.0"),
		`<app appid="a" status="ok" cohort="c~4" cohorthint="" cohortname="N" experiments="e=1">`+
			`<updatecheck status="ok" tttoken="t" errorurl="https://e/?a&amp;b" _urgent="true">`+
			`<urls><url codebase="https://a/"/><url codebase="https://b/"/></urls><manifest version="1.10"><packages>`+
			`<package name="p.crx" required="true" size="5000000000" hash="q=" hash_sha256="ab" fp="1.ab"/></packages>`+
			`<actions><action event="preinstall" run="pre.exe"/><action event="install" run="setup.exe" arguments="/d &quot;C:\A&quot;"/>`+
			`<action event="postinstall" onsuccess="exitsilently"/></actions></manifest></updatecheck></app>`)
}

func TestUpdateInJSON3(t *testing.T) {
	wantInAnswer(t, offer(omaha.JSON, "3.1"), `"app":`+offerStartJSON+
		`"urls":{"url":[{"codebase":"https://a/"},{"codebase":"https://b/"}]},`+
		`"manifest":{"version":"1.10","run":"setup.exe","arguments":"/d \"C:\\A\"","packages":{"package":[`+
		`{"name":"p.crx","required":true,"size":5000000000,"hash":"q=","hash_sha256":"ab","fp":"1.ab"}]},`+
		`"actions":{"action":[{"event":"preinstall","run":"pre.exe"},{"event":"install","run":"setup.exe","arguments":"/d \"C:\\A\""},`+
		`{"event":"postinstall","onsuccess":"exitsilently"}]}}}}]`)
}

func TestUpdateInJSON4(t *testing.T) {
	wantInAnswer(t, offer(omaha.JSON, "4.0"), `"apps":`+offerStartJSON+
		`"nextversion":"1.10","pipelines":[{"pipeline_id":"full","operations":[`+
		`{"type":"download","size":5000000000,"out":{"sha256":"ab"},"urls":[{"url":"https://a/p.crx"},{"url":"https://b/p.crx"}]},`+
		`{"type":"crx3","in":{"sha256":"ab"},"path":"setup.exe","arguments":"/d \"C:\\A\""}]}]}}]`)
}

func TestBareUpdateWithTwoPackages(t *testing.T) {
	for _, c := range []struct {
		format         omaha.Format
		protocol, want string
	}{
		{omaha.XML, "3.1", `<package name="p" required="false" size="0"/><package name="q" required="false" size="0"/></packages><actions></actions>`},
		{omaha.JSON, "3.0", `{"version":"2","packages":{"package":[{"name":"p","required":false,"size":0,"fp":""},` +
			`{"name":"q","required":false,"size":0,"fp":""}]},"actions":{"action":[]}}`},
		{omaha.JSON, "4.0", `"updatecheck":{"status":"error-unsupportedProtocol"}`},
	} {
		response := offer(c.format, c.protocol)
		response.Apps[0].Replies[0] = omaha.Reply{
			Action: omaha.ActionUpdateCheck, Status: omaha.StatusOK,
			Update: &omaha.Update{Version: "2", Packages: []omaha.Package{{Name: "p"}, {Name: "q"}}},
		}
		wantInAnswer(t, response, c.want)
	}
}
