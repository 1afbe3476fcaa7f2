package omaha_test

import (
	"bytes"
	"encoding/xml"
	"testing"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// mirror answers as a server with no catalog does.
func mirror(request *omaha.Request) *omaha.Response {
	response := &omaha.Response{
		Format: request.Format, Protocol: request.Protocol,
		DayStart: omaha.DayStart{ElapsedDays: 7008, ElapsedSeconds: 56508},
	}
	for _, app := range request.Apps {
		answer := omaha.AppResponse{ID: app.ID, Status: omaha.StatusOK}
		for _, action := range app.Actions {
			reply := omaha.Reply{Action: action, Status: omaha.StatusOK}
			if action == omaha.ActionUpdateCheck {
				reply.Status = omaha.StatusNoUpdate
			}
			if action == omaha.ActionData {
				reply.Data, app.Data = app.Data[0], app.Data[1:]
			}
			answer.Replies = append(answer.Replies, reply)
		}
		response.Apps = append(response.Apps, answer)
	}
	return response
}

type xmlResponse struct {
	Protocol string `xml:"protocol,attr"`
	App      struct {
		ID   string `xml:"appid,attr"`
		Data string `xml:"data"`
	} `xml:"app"`
}

func unmarshalResponse(t *testing.T, answer []byte) (response xmlResponse) {
	t.Helper()
	if err := xml.Unmarshal(answer, &response); err != nil {
		t.Fatalf("%q: %v", answer, err)
	}
	return response
}

func TestAppend(t *testing.T) {
	request := parse(t, `<request protocol="3.1">
		<app appid="{aB}"><updatecheck/><ping/><new/><event/><packages/></app>
		<app appid="c"><data name="install" index="i">1&lt;2</data><data name="install"/><data name="untrusted">u</data></app>
	</request>`)
	const want = `kept<?xml version="1.0" encoding="UTF-8"?><response protocol="3.1" server="prod">` +
		`<daystart elapsed_seconds="56508" elapsed_days="7008"/>` +
		`<app appid="{aB}" status="ok">` +
		`<updatecheck status="noupdate"/><ping status="ok"/><unknown status="error"/><event status="ok"/></app>` +
		`<app appid="c" status="ok"><data status="ok" name="install" index="i">1&lt;2</data>` +
		`<data status="ok" name="install" index=""/><data status="ok" name="untrusted"/></app></response>`
	if got := string(mirror(request).Append([]byte("kept"))); got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func FuzzAppend(f *testing.F) {
	for _, seed := range []string{`<a b="c">&'`, "]]>\t\r\n", "\x00\x1F\xFF\uFFFE\uFFFD", "é𠮷"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var escaped bytes.Buffer
		var want string
		if err := xml.EscapeText(&escaped, []byte(text)); err != nil {
			t.Fatal(err)
		}
		if err := xml.Unmarshal([]byte("<a>"+escaped.String()+"</a>"), &want); err != nil {
			t.Fatal(err)
		}

		reply := omaha.Reply{Action: omaha.ActionData, Status: omaha.StatusOK,
			Data: omaha.Data{Name: "install", Text: text}}
		response := omaha.Response{Apps: []omaha.AppResponse{{ID: text, Replies: []omaha.Reply{reply}}}}
		answer := response.Append(nil)
		if got := unmarshalResponse(t, answer).App; got.ID != want || got.Data != want || !utf8.Valid(answer) {
			t.Errorf("%q: got %+v, want %q", answer, got, want)
		}
	})
}
