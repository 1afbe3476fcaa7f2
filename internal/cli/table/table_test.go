package table

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestColumnsAlignWhateverTheScript(t *testing.T) {
	packages := Table{Title: "Packages", Columns: []Column{Text("Name"), Number("Launches")}, Note: "2 more."}
	packages.Add("設計𠮷", "1,200")
	packages.Add("Cafe\u0301", "7")
	packages.Add("a\x1b[2J", "0")
	packages.Add("\u202eb", "12")
	want := "Packages\n" +
		"  Name      Launches\n" +
		"  設計𠮷       1,200\n" +
		"  Cafe\u0301             7\n" +
		`  a\x1b[2J         0` + "\n" +
		`  \u202eb         12` + "\n" +
		"  2 more.\n"
	if got := packages.String(); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
	if got, want := shortened(strings.Repeat("設", 31)), strings.Repeat("設", 29)+"…"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestNoTextControlsTheTerminal(t *testing.T) {
	anyBytes := rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) })
	anyText := rapid.OneOf(rapid.String(), anyBytes)
	rapid.Check(t, func(t *rapid.T) {
		one := Table{Title: anyText.Draw(t, "title"), Columns: []Column{Text("Name")}}
		one.Note = "n" + anyText.Draw(t, "note")
		one.Add(anyText.Draw(t, "cell"))
		got := one.String()
		if !utf8.ValidString(got) || strings.Count(got, "\n") != 4 ||
			strings.ContainsFunc(strings.ReplaceAll(got, "\n", ""), unicode.IsControl) {
			t.Fatalf("%q", got)
		}
	})
}
