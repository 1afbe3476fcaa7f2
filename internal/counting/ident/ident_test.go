package ident

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// The hashes are XXH64 of the folded text, from a second implementation. Stored data depends on them.
func TestStoredFormsNeverChange(t *testing.T) {
	for _, c := range []struct {
		id, folded string
		hash       uint64
	}{
		{"", "", 0xef46db3751d8e999},
		{"{4AA2CF57-B91E-4523-849C-9736C1685BB4}", "4aa2cf57-b91e-4523-849c-9736c1685bb4", 0xc8c0fc4c4e6121f1},
		{" { PC-17.Example.COM }\r\n", "pc-17.example.com", 0x5190811359f20abc},
		{`CORP\JÖRG Ü`, `corp\jörg ü`, 0x810322b5b43df7db},
		{"a{B}c\xff", "abc\uFFFD", 0xe599e499abbe3976},
		{strings.Repeat("X", 100), strings.Repeat("x", 100), 0x92f0de5a88a3c094},
	} {
		if got := Fold(c.id); got != c.folded {
			t.Errorf("Fold(%q) = %q, want %q", c.id, got, c.folded)
		}
		if got := Hash(c.id); got != c.hash {
			t.Errorf("Hash(%q) = %#x, want %#x", c.id, got, c.hash)
		}
	}
}

func TestFoldAgreesWithStrings(t *testing.T) {
	noBraces := strings.NewReplacer("{", "", "}", "")
	rapid.Check(t, func(t *rapid.T) {
		id := rapid.OneOf(rapid.String(), rapid.StringMatching(`[{} \tA-Fa-f0-9É-]*`)).Draw(t, "id")
		want := strings.ToLower(strings.TrimSpace(noBraces.Replace(id)))
		if got := Fold(id); got != want {
			t.Fatalf("Fold(%q) = %q, want %q", id, got, want)
		}
		if Hash(id) != Hash(want) {
			t.Fatalf("%q and %q hash differently", id, want)
		}
	})
}

func TestBlank(t *testing.T) {
	for id, want := range map[string]bool{
		"": true, " ": true, "{}": true, strings.Repeat("0", 32): true,
		"{00000000-0000-0000-0000-000000000000}": true,
		"{00000000-0000-0000-0000-000000000001}": false,
		"a":                                      false,
	} {
		if Blank(id) != want {
			t.Errorf("Blank(%q) is not %v", id, want)
		}
	}
}
