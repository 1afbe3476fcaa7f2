package textfile_test

import (
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for _, text := range []string{"", "a", "Büro 設計 𠮷\r\n"} {
		for name, content := range xmltest.Encodings(text) {
			if strings.HasPrefix(name, "UTF-32") {
				continue
			}
			if got, err := textfile.Decode(content); string(got) != text || err != nil {
				t.Errorf("%q in %s: got %q, %v", text, name, got, err)
			}
		}
	}
}

func TestInvalidUTF8IsLeftForTheCaller(t *testing.T) {
	for _, mark := range []string{"", "\uFEFF"} {
		if got, err := textfile.Decode([]byte(mark + "caf\xE9")); string(got) != "caf\xE9" || err != nil {
			t.Errorf("after %q: got %q, %v", mark, got, err)
		}
	}
}
