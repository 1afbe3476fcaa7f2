package xmlscan

import (
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxLabel = 64 // bytes; longer than the name of any encoding

// legacyDecoder is the encoding that was last declared, kept because looking one up allocates.
type legacyDecoder struct {
	label      string
	known      bool
	singleByte bool
	decoder    *encoding.Decoder // nil if the body is to be read as UTF-8 in spite of the label
}

// decodeDeclared transcodes a body whose declaration names a legacy encoding.
// A UTF-8 byte-order mark hides the declaration, and so wins over it.
func (s *Scanner) decodeDeclared(body []byte) {
	p := declaredEncoding(s.src)
	label := s.textOf(p)
	if label == "" || equalFold(label, "utf-8") {
		return
	}
	label = label[:min(len(label), maxLabel)]
	if label != s.legacy.label {
		s.legacy = lookUpEncoding(strings.Clone(label))
	}
	isUTF8 := len(s.src) == len(s.text)
	if !s.legacy.known && !isUTF8 {
		s.fail(p.start, "unknown encoding "+s.quoteSpan(p))
		return
	}
	// Text in a code page is almost never valid UTF-8 by chance, so such a body is plain ASCII or is mislabelled.
	if s.legacy.decoder == nil || s.legacy.singleByte && isUTF8 {
		return
	}
	text, _, err := transform.Append(s.legacy.decoder, s.decoded, body)
	if err != nil {
		s.fail(p.start, "the body is not in its declared encoding "+s.quoteSpan(p))
		return
	}
	s.useDecoded(text)
}

func lookUpEncoding(label string) legacyDecoder {
	enc, err := htmlindex.Get(label)
	if err != nil {
		enc, err = ianaindex.IANA.Encoding(label)
	}
	found := legacyDecoder{label: label, known: err == nil && enc != nil}
	// The web's table reads ASCII as Windows-1252, which would be a guess.
	if !found.known || enc == unicode.UTF8 || strings.HasSuffix(strings.ToLower(label), "ascii") {
		return found
	}
	// The declaration was readable as ASCII, so a label such as UTF-16 must be wrong.
	const opening = "<?xml "
	if text, err := enc.NewDecoder().String(opening); err == nil && text == opening {
		found.decoder = enc.NewDecoder()
		_, found.singleByte = enc.(*charmap.Charmap)
	}
	return found
}

// declaredEncoding finds the value of encoding in the XML declaration. It returns an empty span if there is none.
func declaredEncoding(src string) span {
	start := skipSpace(src, 0)
	if !strings.HasPrefix(src[start:], "<?") {
		return span{}
	}
	i, _ := scanName(src, start+len("<?"))
	if !equalFold(src[start:i], "<?xml") {
		return span{}
	}
	for {
		nameStart := skipSpace(src, i)
		nameEnd, _ := scanName(src, nameStart)
		i = skipSpace(src, nameEnd)
		if !strings.HasPrefix(src[i:], "=") {
			return span{}
		}
		i = skipSpace(src, i+1)
		if i == len(src) || src[i] != '"' && src[i] != '\'' {
			return span{}
		}
		n := strings.IndexByte(src[i+1:], src[i])
		if n < 0 {
			return span{}
		}
		if equalFold(src[nameStart:nameEnd], "encoding") {
			return span{start: i + 1, end: i + 1 + n}
		}
		i += n + len(`""`)
	}
}
