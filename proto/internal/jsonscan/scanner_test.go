package jsonscan_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
	"github.com/rollcall-telemetry/rollcall/proto/internal/jsonscan"
)

// tokens lists the current value, leaving unread whatever is deeper than the limit.
func tokens(s *jsonscan.Scanner, limit int) []string {
	kind, depth := s.Kind(), s.Depth()
	if kind == jsonscan.Scalar || kind == jsonscan.Null {
		return []string{"=" + s.Text()}
	}
	list := []string{map[jsonscan.Kind]string{jsonscan.Object: "{", jsonscan.Array: "["}[kind]}
	for depth <= limit && s.Next(depth) {
		if kind == jsonscan.Object {
			list = append(list, "="+s.Name(), s.Key())
		}
		list = append(list, tokens(s, limit)...)
	}
	return append(list, "end")
}

func withoutControls(r rune) rune {
	if r < ' ' && !strings.ContainsRune("\t\r\n", r) {
		return utf8.RuneError
	}
	return r
}

// standardTokens is tokens by encoding/json, for a valid document.
func standardTokens(d *json.Decoder, depth, limit int) (list []string, deepest int) {
	token, _ := d.Token()
	opener, ok := token.(json.Delim)
	if token == nil {
		return []string{"=null"}, depth
	} else if !ok {
		return []string{"=" + strings.Map(withoutControls, fmt.Sprint(token))}, depth
	}
	for deepest = depth + 1; d.More(); {
		if opener == '{' {
			name, _ := standardTokens(d, depth, limit)
			list = append(list, name[0], xmltest.Lower(name[0][1:]))
		}
		value, reached := standardTokens(d, depth+1, limit)
		list, deepest = append(list, value...), max(deepest, reached)
	}
	_, _ = d.Token()
	if depth >= limit {
		list = nil
	}
	return slices.Concat([]string{opener.String()}, list, []string{"end"}), deepest
}

func compare(t rapid.TB, s *jsonscan.Scanner, text string, limit int) {
	if !utf8.ValidString(text) {
		return
	}
	var got []string
	if s.Reset(text, 0); s.Root() {
		got = tokens(s, limit)
	}
	s.End()
	text = strings.TrimRight(text, " \t\r\n\x00\x1A\uFEFF")
	if !json.Valid([]byte(text)) {
		if s.Err() == nil {
			t.Fatalf("%q was accepted", text)
		}
		return
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	want, deepest := standardTokens(decoder, 0, limit)
	if err := s.Err(); (err != nil) != (deepest > 32) || err == nil && !slices.Equal(got, want) {
		t.Fatalf("%q:\n got %q, %v\nwant %q", text, got, err, want)
	}
}

func document(t *rapid.T, depth int) string {
	space := rapid.SampledFrom([]string{"", "", " ", "\r\n\t"}).Draw(t, "space")
	text := rapid.StringMatching(`"([a-zA-Z0-9 ]{1,9}|[é𠮷\x7F]|\\["\\/bfnrt]|\\u(00[0-7]|d83|DE0|20a)[0-9a-fA-F]){0,5}"`)
	kind := rapid.IntRange(0, 4).Draw(t, "kind")
	if depth == 0 || kind > 1 {
		return rapid.OneOf(text, rapid.StringMatching(`true|false|null|-?(0|[1-9][0-9]{0,3})(\.[0-9]{1,2})?([eE][-+]?[0-9])?`)).Draw(t, "scalar") + space
	}
	items := make([]string, rapid.IntRange(0, 4).Draw(t, "items"))
	for i := range items {
		if items[i] = document(t, depth-1); kind == 0 {
			items[i] = text.Draw(t, "key") + space + ":" + space + items[i]
		}
	}
	return "{["[kind:kind+1] + space + strings.Join(items, ","+space) + "}]"[kind:kind+1]
}

func TestScannerAgreesWithEncodingJSON(t *testing.T) {
	var s jsonscan.Scanner
	rapid.Check(t, func(t *rapid.T) {
		text, limit := "["+document(t, 4)+"]", rapid.IntRange(0, 5).Draw(t, "limit")
		compare(t, &s, text, limit)
		at := rapid.IntRange(0, len(text)-1).Draw(t, "at")
		for damage := range strings.SplitSeq(`|"|\|,|:|{|}|[|]|0|-|.|e|u| |`+"\n|\x00", "|") {
			compare(t, &s, text[:at]+damage+text[at:], limit)
			compare(t, &s, text[:at]+damage+text[at+1:], limit)
		}
		compare(t, &s, text[:at], limit)
	})
}

func TestErrorsSayWhereAndWhy(t *testing.T) {
	for text, want := range map[string]string{
		"{\r\n \"é\": 1,\r\n}":  "line 3, column 1: not valid JSON: expected a key in double quotes",
		`{"é":1 "b":2}`:         `line 1, column 8: not valid JSON: expected "," or "}"`,
		`{"a" 1}`:               `column 6: not valid JSON: expected ":"`,
		`[True]`:                "column 2: not valid JSON: expected a value",
		`[1.]`:                  "column 4: not valid JSON: expected a digit",
		`[07]`:                  "column 2: not valid JSON: a number starts with a zero",
		`["C:\Users"]`:          "column 5: not valid JSON: a backslash",
		"[\"a\n\"]":             "column 4: not valid JSON: a string holds a line break",
		`{"a":["b`:              "column 9: the JSON document ends early",
		`{} {}`:                 "column 4: unexpected text after",
		strings.Repeat("[", 33): "column 33: objects and arrays are nested more than 32 deep",
	} {
		var s jsonscan.Scanner
		s.Reset(text, 0)
		s.Root()
		if s.End(); s.Err() == nil || !strings.Contains(s.Err().Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, s.Err(), want)
		}
	}
}

func FuzzScanner(f *testing.F) {
	f.Add(`{"Key":[1.5e+3,-0,true,null,{"\u0041":"\ud83d\ude00\ud83d\u0001\n"}],"longer than a word":{}}`+"\x00",
		uint8(9))
	f.Add(strings.Repeat("[", 32)+strings.Repeat("]", 32), uint8(2))
	f.Fuzz(func(t *testing.T, text string, limit uint8) { compare(t, new(jsonscan.Scanner), text, int(limit)) })
}
