package xmlscan

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
)

// readTree reads the current element. One pass gives an element's text or its children, so this skips text.
func readTree(s *Scanner) *xmltest.Element {
	e := &xmltest.Element{Key: xmltest.Lower(strings.Clone(s.Key()))}
	for s.NextAttr() {
		_, value := s.Attr()
		e.Attrs = append(e.Attrs, xmltest.Attr{Name: s.AttrName(), Value: value})
	}
	for depth := s.Depth(); s.NextChild(depth); {
		e.Children = append(e.Children, readTree(s))
	}
	return e
}

func withoutText(e *xmltest.Element) *xmltest.Element {
	bare := &xmltest.Element{Key: e.Key, Attrs: e.Attrs}
	for _, child := range e.Children {
		bare.Children = append(bare.Children, withoutText(child))
	}
	return bare
}

func checkTree(t *testing.T, s *Scanner, body []byte, want *xmltest.Element) {
	t.Helper()
	s.Reset(body)
	s.Root()
	got := readTree(s)
	if s.End(); s.Err() != nil || !reflect.DeepEqual(got, withoutText(want)) {
		t.Fatalf("%q: got %+v, %v; want %+v", body, got, s.Err(), want)
	}
	s.Reset(body)
	s.Root()
	if got := s.Text(); got != want.Text {
		t.Fatalf("%q: got the text %q, want %q", body, got, want.Text)
	}
}

func randomText(random *rand.Rand) string {
	alphabet := []rune("ab1 \t\r\n&<>\"';#]é設𠮷\uFFFD")
	text := make([]rune, random.IntN(12))
	for i := range text {
		text[i] = alphabet[random.IntN(len(alphabet))]
	}
	return string(text)
}

func randomTree(random *rand.Rand, depth int) *xmltest.Element {
	names := []string{"a", "app", "b-1", "_c.d"}
	e := &xmltest.Element{Key: names[random.IntN(len(names))], Text: randomText(random)}
	for _, name := range names[:random.IntN(len(names))] {
		e.Attrs = append(e.Attrs, xmltest.Attr{Name: name, Value: randomText(random)})
	}
	for range random.IntN(depth) {
		e.Children = append(e.Children, randomTree(random, depth-1))
	}
	return e
}

func TestAnySpellingOfATreeReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var s Scanner
	for range 300 {
		tree := randomTree(random, 4)
		for _, body := range xmltest.Encodings(tree.Respell(random)) {
			checkTree(t, &s, body, tree)
		}
	}
}

func FuzzScanner(f *testing.F) {
	for _, seed := range []string{
		"<?xml version='1.0' encoding='UTF-8'?>\r\n<o:A B='1\r\n&lt;&#x41;' o:c=\"é\">x\r<![CDATA[<]]><!--y--><d/></o:A>",
		`<app a="&b"<disabled reason="1"/>><t>&c;</t></app>`,
		"<r><b c='<'/><b d></b></r>\x00\xFF<r/>",
		declare("Shift_JIS") + "<a b='\x93\xFA'/>",
		string(littleEndian("<r a='𠮷'/>")) + "\x01" + string(littleEndian("<r/>")),
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		original := bytes.Clone(body)
		var s Scanner
		if want := xmltest.Read(body); want != nil {
			checkTree(t, &s, body, want)
		}

		s.Reset(body)
		var found strings.Builder
		found.WriteString(outline(&s))
		if err := s.Err(); err != nil {
			found.WriteString(err.Error())
		}
		s.ResetSeries(body, "r")
		for more := s.Root(); more; more = s.NextRoot() {
			for s.NextDescendant(1) {
				s.skipAttrs()
				found.WriteString(s.Recover() + s.Tag())
			}
		}
		if !utf8.ValidString(found.String()) || !bytes.Equal(body, original) {
			t.Fatalf("%q gave %q and became %q", original, found.String(), body)
		}
	})
}
