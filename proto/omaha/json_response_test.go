package omaha_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

type jsonResponse struct {
	Protocol  string
	App, Apps []struct {
		AppID string
		Data  []struct {
			Text string `json:"#text"`
		}
	}
}

func unmarshalJSONResponse(t *testing.T, answer []byte) jsonResponse {
	t.Helper()
	var document struct{ Response jsonResponse }
	text, prefixed := bytes.CutPrefix(answer, []byte(")]}'\n"))
	if err := json.Unmarshal(text, &document); err != nil || !prefixed || !utf8.Valid(answer) {
		t.Fatalf("%q: %v", answer, err)
	}
	return document.Response
}

func TestAppendJSON(t *testing.T) {
	const apps = `{"appid":"{aB}","event":[{},{}],"ping":[{},{}],"updatecheck":[{},{}]},{"appid":"c"},
		{"appid":"d","data":[{"name":"install","index":"i","#text":"1<\"2\""},{"name":"install"},{"name":"untrusted","#text":"u"}]}`
	const want = `kept)]}'` + "\n" + `{"response":{"protocol":"3.1","server":"prod",` +
		`"daystart":{"elapsed_seconds":56508,"elapsed_days":7008},"app":[` +
		`{"appid":"{aB}","status":"ok","ping":{"status":"ok"},"updatecheck":{"status":"noupdate"},"event":[{"status":"ok"},{"status":"ok"}]},` +
		`{"appid":"c","status":"ok"},{"appid":"d","status":"ok","data":[{"status":"ok","name":"install","index":"i","#text":"1<\"2\""},` +
		`{"status":"ok","name":"install","index":""},{"status":"ok","name":"untrusted"}]}]}}`
	for _, rename := range []*strings.Replacer{
		strings.NewReplacer(), strings.NewReplacer("3.1", "3.0"),
		strings.NewReplacer("3.1", "4.0", `"app"`, `"apps"`, `"event"`, `"events"`),
	} {
		if got, want := string(mirror(parse(t,
			rename.Replace(inJSONRequest(apps)))).Append([]byte("kept"))), rename.Replace(want); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}

func FuzzAppendJSON(f *testing.F) {
	for _, seed := range []string{`"\/,`, "\t\r\n\u2028", "\x00\x1F\xFF\uFFFE\uFFFD", "é𠮷"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		data := omaha.Reply{Action: omaha.ActionData, Status: omaha.StatusOK,
			Data: omaha.Data{Name: "install", Text: text}}
		extra := []omaha.Attribute{{Name: "_" + text, Value: text}}
		check := omaha.Reply{Action: omaha.ActionUpdateCheck, Status: text, Token: text, Extra: extra,
			Update: &omaha.Update{
				Version: text, URLs: []string{text, text}, Packages: []omaha.Package{{Name: text, SHA256: text}},
				Steps: []omaha.Step{{Event: "install", Run: text, Arguments: text, Extra: extra}},
			}}
		for _, protocol := range []string{"3.1", "4.0"} {
			response := omaha.Response{Format: omaha.JSON, Protocol: protocol,
				Apps: []omaha.AppResponse{{ID: text, Replies: []omaha.Reply{data, check}}}}
			got, want := unmarshalJSONResponse(t, response.Append(nil)), string([]rune(text))
			if app := append(got.App, got.Apps...)[0]; app.AppID != want || app.Data[0].Text != want {
				t.Errorf("%q: got %+v", text, app)
			}
		}
	})
}
