package xmlscan

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
)

func littleEndian(text string) []byte { return xmltest.UTF16(text, binary.LittleEndian) }

func declare(label string) string { return `<?xml version="1.0" encoding='` + label + `'?>` }

func TestBytesWinOverTheDeclaration(t *testing.T) {
	for _, declaration := range []string{"", declare("UTF-8"), declare("utf-16"), declare("UTF-32"),
		declare("latin1")} {
		for name, body := range xmltest.Encodings(declaration + `<a b="Büro 設計 𠮷 㱁"/>`) {
			if got, err := scan(string(body)); got != "1:a[b=Büro 設計 𠮷 㱁]" || err != nil {
				t.Errorf("%s in %s: got %q, %v", declaration, name, got, err)
			}
		}
	}
}

func TestDamagedUTF16(t *testing.T) {
	high, low := []byte{0x42, 0xD8}, []byte{0xB7, 0xDF}
	body := slices.Concat(littleEndian("\n<a b='"), high, littleEndian("x"), low, high, high, low, littleEndian("'/>"),
		[]byte{7})
	if got, err := scan(string(body)); got != "1:a[b=\uFFFDx\uFFFD\uFFFD𠮷]" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestLegacyEncodings(t *testing.T) {
	var s Scanner // shared, since it remembers the last encoding
	for _, c := range []struct{ label, bytes, want string }{
		{"ISO-8859-1", "B\xFCro", "Büro"},
		{"windows-1252", "\x80", "€"},
		{"windows-1251", "\xC4\xE0", "Да"},
		{"IBM437", "\x81", "ü"},
		{"Shift_JIS", "\x93\xFA\x96\x7B", "日本"},
		{"ISO-2022-JP", "\x1B$BF|K\\\x1B(B", "日本"},
		{"GB2312", "\xD6\xD0", "中"},
		{"no-such-thing", "plain", "plain"},
	} {
		s.Reset([]byte("\n" + declare(c.label) + "<a b='" + c.bytes + "'/>"))
		if got := outline(&s); got != "1:a[b="+c.want+"]" || s.Err() != nil {
			t.Errorf("%s: got %q, %v", c.label, got, s.Err())
		}
	}
}

func TestInvalidBytes(t *testing.T) {
	const invalid = "invalid UTF-8: send UTF-8 or UTF-16, or name the encoding in an XML declaration"
	const latin1 = "\n<a b='B\xFCro'/>"
	for body, want := range map[string]string{
		latin1:                       "line 2, column 8: " + invalid,
		declare("utf8") + latin1:     "line 2, column 8: " + invalid,
		declare("UTF-16") + latin1:   "line 2, column 8: " + invalid,
		declare("US-ASCII") + latin1: "line 2, column 8: " + invalid,
		declare("martian") + latin1:  `line 1, column 31: unknown encoding "martian"`,
		"<a><!-- \xFC --></a>":       "line 1, column 9: " + invalid,
		"<a/>\xFC":                   "line 1, column 5: " + invalid,
	} {
		if _, err := scan(body); err == nil || err.Error() != want {
			t.Errorf("%q: got %v, want %s", body, err, want)
		}
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	const document = `<A B="&amp;é"><!-- c --><t>d&lt;</t></A>`
	bodies := xmltest.Encodings(document)
	bodies["legacy"] = []byte(declare("latin1") + "<a b='\xFC'/>")
	for name, body := range bodies {
		var s Scanner
		allocations := testing.AllocsPerRun(20, func() {
			s.Reset(body)
			s.Root()
			s.Text()
			s.End()
		})
		if allocations != 0 || s.Err() != nil {
			t.Errorf("%s: %v allocations, %v", name, allocations, s.Err())
		}
	}
}
