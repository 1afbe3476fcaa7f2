package xmlscan

import (
	"fmt"
	"strings"
	"testing"
)

// outline lists what the scanner finds: each element with its depth and attributes, and the text of each t.
func outline(s *Scanner) string {
	var out strings.Builder
	for more := s.Root(); more; more = s.NextDescendant(1) {
		fmt.Fprintf(&out, " %d:%s", s.Depth(), s.Key())
		for s.NextAttr() {
			key, value := s.Attr()
			if s.Embedded() {
				key = "embedded " + key
			}
			fmt.Fprintf(&out, "[%s=%s]", key, value)
		}
		if s.Key() == "t" {
			fmt.Fprintf(&out, "(%s)", s.Text())
		}
	}
	s.End()
	return strings.TrimPrefix(out.String(), " ")
}

func scan(body string) (string, error) {
	var s Scanner
	s.Reset([]byte(body))
	found := outline(&s)
	return found, s.Err()
}

func TestReads(t *testing.T) {
	for _, c := range []struct{ name, body, want string }{
		{"nesting", `<a><b><c/></b><d></d ></a>`, "1:a 2:b 3:c 2:d"},
		{"quotes", `<a b="'" c='"' d = ">" e=""f="1"/>`, `1:a[b='][c="][d=>][e=][f=1]`},
		{"case and prefix", `<O:App AppID="X" o:Y="1"></o:aPP>`, "1:app[appid=X][o:y=1]"},
		{"prolog", "\r\n\n<?xml version='1.0'?>\r\n<!-- <b> --><?pi <c>?><a/>", "1:a"},
		{"epilog", "<a/>\r\n<!-- c --><?pi?>\x00\x1A", "1:a"},
		{"entities", `<a b="&lt;&gt;&amp;&quot;&apos;&amp;amp;"/>`, `1:a[b=<>&"'&amp;]`},
		{"references", `<a b="&#65;&#x41;&#X20BB7;&#0000066;&#xD800;"/>`, "1:a[b=AA𠮷B\uFFFD]"},
		{"bare ampersands", `<a b="?x=1&y=2 & &; &# &#x; &#1a; &amp &"/>`, "1:a[b=?x=1&y=2 & &; &# &#x; &#1a; &amp &]"},
		{"space in a value", "<a b='1\t2\r\n3\n4\r5&#10;6'/>", "1:a[b=1 2 3 4 5\n6]"},
		{"text", "<t> a\r\nb\rc&amp;<!--x--><![CDATA[<&amp;\r\n]]><i j='&lt;'>no</i>d</t>", "1:t( a\nb\nc&<&amp;\nd)"},
		{"no text", `<a><t/><t></t>x</a>`, "1:a 2:t() 2:t()"},
		{
			"disabled in the app's tag", `<app a="0"<disabled reason="1"/><disabled/><disabled reason="2" /> b="3"><c/></app>`,
			"1:app[a=0][embedded reason=1][embedded reason=2][b=3] 2:c",
		},
	} {
		if got, err := scan(c.body); got != c.want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}

func TestErrorsSayWhyAndWhere(t *testing.T) {
	for body, want := range map[string]string{
		`hello`:                        `line 1, column 1: not XML: expected "<", found "h"`,
		"\x1F\x8B\x08":                 "line 1, column 1: not XML: the body is compressed with gzip",
		`<?xml version="1.0"?>`:        "line 1, column 22: there is no root element",
		`<!DOCTYPE a><a/>`:             "line 1, column 1: a DTD is not allowed",
		`<a><!ENTITY b "c"></a>`:       "line 1, column 4: a DTD is not allowed",
		"<a>\r\n<b>\n\r  </c>":         `line 4, column 3: expected the end tag of "b", found that of "c"`,
		"\uFEFF<a é='é' b>":            `line 1, column 11: the attribute "b" has no value`,
		`<a b=1>`:                      `line 1, column 6: the value of "b" is not in quotes`,
		`<a b="1><c d="2"/></a>`:       `line 1, column 9: the value of "b" holds a "<" or lacks its closing quote`,
		`<a b="1" ;>`:                  `line 1, column 10: unexpected ";" in the tag "a"`,
		`<a <disabled/>></a>`:          `line 1, column 4: unexpected "<" in the tag "a"`,
		`<a b="&nbsp;"/>`:              `line 1, column 7: undefined entity "&nbsp;"`,
		`<a>x&nbsp;</a>`:               `line 1, column 5: undefined entity "&nbsp;"`,
		`<a b="&#0;"/>`:                `line 1, column 7: forbidden character "&#0;"`,
		`<a b="&#99999999999;"/>`:      `line 1, column 7: forbidden character "&#99999999999;"`,
		"<a b='\x01'/>":                "line 1, column 7: forbidden control character U+0001",
		`<a>< b/></a>`:                 `line 1, column 5: expected an element name after "<", found " "`,
		`<a></a b>`:                    `line 1, column 8: expected ">" in an end tag, found "b"`,
		`<a><b>`:                       `line 1, column 7: the document ends before "b" is closed`,
		`<a b="1`:                      `line 1, column 8: the document ends inside the tag "a"`,
		`<a><!-- b`:                    "line 1, column 10: the document ends inside a comment",
		`<a><![CDATA[b`:                "line 1, column 14: the document ends inside a CDATA section",
		`<a/><a/>`:                     `line 1, column 5: unexpected "<" after the root element`,
		strings.Repeat("<a>", 33):      "line 1, column 97: elements are nested more than 32 deep",
		"<" + strings.Repeat("é", 999): "line 1, column 1001: the document ends inside a tag",
	} {
		if _, err := scan(body); err == nil || err.Error() != want {
			t.Errorf("%.40q: got %v, want %s", body, err, want)
		}
	}
}

func TestDeepestNestingIsRead(t *testing.T) {
	if _, err := scan(strings.Repeat("<a>", 32) + strings.Repeat("</a>", 32)); err != nil {
		t.Error(err)
	}
}

func TestErrorsQuoteLittle(t *testing.T) {
	long := "x" + strings.Repeat("é", 5000)
	for _, body := range []string{"<a " + long + ">", "<" + long + "></b>", "<a>&" + long + ";</a>"} {
		if _, err := scan(body); err == nil || len(err.Error()) > 200 || strings.Contains(err.Error(), `\x`) {
			t.Errorf("got %.300v", err)
		}
	}
}

func TestEveryTruncationIsAnError(t *testing.T) {
	const body = `<?xml version="1.0"?><app a='é&amp;'<disabled b="1"/>><!--c--><t><![CDATA[d]]>e</t><f/></app>`
	for n := range len(body) {
		if _, err := scan(body[:n]); err == nil {
			t.Errorf("%q was read", body[:n])
		}
	}
}

func TestLargeBuffersAreNotKept(t *testing.T) {
	var s Scanner
	s.Reset(littleEndian("<t>" + strings.Repeat("x", 1<<20) + "</t>"))
	outline(&s)
	s.Reset([]byte("<a/>"))
	if kept := cap(s.arena) + cap(s.decoded); kept > 0 {
		t.Errorf("%d bytes are kept", kept)
	}
}
