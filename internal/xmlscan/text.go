package xmlscan

import (
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// textKind says where characters are, which decides how references and white space in them are read.
type textKind uint8

const (
	inText textKind = iota
	inValue
	inCDATA
)

// skipMisc skips the white space, comments and processing instructions that XML allows around the root.
func (s *Scanner) skipMisc() {
	for !s.failure.failed {
		s.pos = skipPadding(s.src, s.pos)
		if rest := s.src[s.pos:]; !strings.HasPrefix(rest, "<?") && !strings.HasPrefix(rest, "<!") {
			return
		}
		s.markup(false)
	}
}

// markup reads something that starts with "<!" or "<?".
func (s *Scanner) markup(keepText bool) {
	rest := s.src[s.pos:]
	switch {
	case rest[1] == '?':
		s.section("<?", "?>", "a processing instruction")
	case strings.HasPrefix(rest, "<!--"):
		s.section("<!--", "-->", "a comment")
	case strings.HasPrefix(rest, "<![CDATA[") && s.depth > 0:
		s.characters(s.section("<![CDATA[", "]]>", "a CDATA section"), inCDATA, keepText)
	case s.hasTag(s.pos, "<!", "doctype"), s.hasTag(s.pos, "<!", "entity"):
		s.fail(s.pos, "a DTD is not allowed")
	default:
		s.fail(s.pos, "\"<!\" starts neither a comment nor a CDATA section inside an element")
	}
}

// section moves past the closer, and returns what stood between the opener and it.
func (s *Scanner) section(opener, closer, what string) span {
	start := s.pos + len(opener)
	n := strings.Index(s.src[start:], closer)
	if n < 0 {
		s.failAtEnd("the document ends inside " + what)
		return span{}
	}
	s.pos = start + n + len(closer)
	return span{start: start, end: start + n}
}

// charData reads the text up to the next tag. With keep, it adds that text to the arena.
func (s *Scanner) charData(keep bool) {
	start := s.pos
	s.pos = skipSpace(s.src, start)
	if !keep && strings.HasPrefix(s.src[s.pos:], "<") {
		return
	}
	if n := strings.IndexByte(s.src[s.pos:], '<'); n >= 0 {
		s.pos += n
	} else {
		s.pos = len(s.src)
	}
	s.characters(span{start: start, end: s.pos}, inText, keep)
}

// characters checks the text in p. With keep, it also adds it to the arena.
func (s *Scanner) characters(p span, where textKind, keep bool) {
	if !keep && s.seriesRoot != "" {
		return // In a series, bad characters are not an error, so there is nothing to check.
	}
	mark := len(s.arena)
	s.unescape(p, where)
	if !keep {
		s.arena = s.arena[:mark]
	}
}

// unescape adds the characters that p stands for to the arena, and returns its first flaw.
// Outside a series, a flaw is an error.
func (s *Scanner) unescape(p span, where textKind) (flaw string) {
	src := s.src[:p.end]
	for i := p.start; i < len(src); {
		plainStart := i
		i = plainEnd(src, i)
		s.arena = append(s.arena, src[plainStart:i]...)
		if i == len(src) {
			break
		}

		r, size := decodeSpecial(src[i:], where)
		if r == undefinedEntity || !isChar(r) {
			if flaw == "" {
				flaw = s.describeFlaw(r, span{start: i, end: i + size})
			}
			if s.seriesRoot == "" {
				s.fail(i, flaw)
				break
			}
			if r == undefinedEntity {
				r = '&'
				size = 1
			} else {
				r = utf8.RuneError
			}
		}
		s.arena = utf8.AppendRune(s.arena, r)
		i += size
	}
	return flaw
}

func (s *Scanner) describeFlaw(r rune, p span) string {
	switch {
	case r == undefinedEntity:
		return "undefined entity " + s.quoteSpan(p)
	case s.src[p.start] == '&' || s.followsSecret(p.end):
		return "forbidden character " + s.quoteSpan(p)
	}
	return fmt.Sprintf("forbidden control character %U", r)
}

// decodeSpecial reads the character at the start of src, whose first byte is of class stopsValue.
func decodeSpecial(src string, where textKind) (r rune, size int) {
	c := src[0]
	switch {
	case c == '&' && where != inCDATA:
		return reference(src)
	case classes[c]&isSpace == 0:
		return rune(c), 1
	}
	// XML turns each line end into "\n", and any white space in a value into a space.
	r = rune(c)
	size = 1
	if strings.HasPrefix(src, "\r\n") {
		size = 2
	}
	if where == inValue {
		r = ' '
	} else if c == '\r' {
		r = '\n'
	}
	return r, size
}

const undefinedEntity rune = -1

// reference decodes the reference at the start of src. An & that does not begin one is returned as it is.
func reference(src string) (r rune, size int) {
	if strings.HasPrefix(src, "&#") {
		return characterReference(src)
	}
	end, _ := scanName(src, 1)
	if end == 1 || end == len(src) || src[end] != ';' {
		return '&', 1
	}
	switch src[1:end] {
	case "amp":
		r = '&'
	case "lt":
		r = '<'
	case "gt":
		r = '>'
	case "quot":
		r = '"'
	case "apos":
		r = '\''
	default:
		r = undefinedEntity
	}
	return r, end + 1
}

// characterReference decodes a reference such as &#60; or &#x3C;. A number that is too large gives utf8.MaxRune+1.
func characterReference(src string) (r rune, size int) {
	start := len("&#")
	base := rune(10)
	if len(src) > start && lower(src[start]) == 'x' {
		start++
		base = 16
	}
	end := start
	for ; end < len(src); end++ {
		digit := strings.IndexByte("0123456789abcdef"[:base], lower(src[end]))
		if digit < 0 {
			break
		}
		r = min(r*base+rune(digit), utf8.MaxRune+1)
	}
	if end == start || end == len(src) || src[end] != ';' {
		return '&', 1
	}
	if utf16.IsSurrogate(r) {
		r = utf8.RuneError
	}
	return r, end + 1
}

// isChar reports whether a document may contain r.
func isChar(r rune) bool {
	return ' ' <= r && r <= utf8.MaxRune || r == '\t' || r == '\n' || r == '\r'
}
