package main

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestColumnsAlignWhateverTheScript(t *testing.T) {
	packages := table{title: "Packages", columns: []column{text("Name"), number("Launches")}, note: "2 more."}
	packages.add("設計𠮷", "1,200")
	packages.add("Cafe\u0301", "7")
	packages.add("a\x1b[2J", "0")
	packages.add("\u202eb", "12")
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
	anyText := rapid.OneOf(rapid.String(), rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }))
	rapid.Check(t, func(t *rapid.T) {
		one := table{title: anyText.Draw(t, "title"), columns: []column{text("Name")}, note: "n" + anyText.Draw(t, "note")}
		one.add(anyText.Draw(t, "cell"))
		got := one.String()
		if !utf8.ValidString(got) || strings.Count(got, "\n") != 4 || strings.ContainsFunc(strings.ReplaceAll(got, "\n", ""), unicode.IsControl) {
			t.Fatalf("%q", got)
		}
	})
}
