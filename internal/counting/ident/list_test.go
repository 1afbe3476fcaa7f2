package ident

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestSplitList(t *testing.T) {
	for list, want := range map[string][]string{
		"":        {""},
		"a,b":     {"a", "b"},
		",a,":     {"", "a", ""},
		`a\,b,c`:  {"a,b", "c"},
		`a\b,c\`:  {`a\b`, `c\`},
		`a\\,b,c`: {`a\,b`, "c"},
	} {
		if got := SplitList(list); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", list, got, want)
		}
	}
}

func TestEscapedIDsSurviveAList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.StringMatching(`[a,\\]{0,5}[a,]`).Draw(t, "first")
		last := rapid.StringMatching(`[a,\\]{0,6}`).Draw(t, "last")
		if got := SplitList(EscapeCommas(first) + "," + EscapeCommas(last)); !slices.Equal(got, []string{first, last}) {
			t.Fatalf("got %q", got)
		}
	})
}

func FuzzSplitList(f *testing.F) {
	f.Add(`a\,b,c\`)
	f.Fuzz(func(t *testing.T, id string) {
		if got := SplitList(EscapeCommas(id)); !slices.Equal(got, []string{id}) {
			t.Errorf("got %q", got)
		}
	})
}
