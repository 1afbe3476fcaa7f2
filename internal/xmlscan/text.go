package xmlscan

import (
	"fmt"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// place is where characters stand, which decides how they are read.
type place uint8

const (
	inText place = iota
	inValue
	inCDATA
)

// skipMisc skips what may stand before and after the root.
func (s *Scanner) skipMisc() {
	for !s.failure.set {
		s.pos = skipPadding(s.src, s.pos)
		if rest := s.src[s.pos:]; !strings.HasPrefix(rest, "<?") && !strings.HasPrefix(rest, "<!") {
			return
		}
		s.markup(false)
	}
}

// markup reads something that starts with "<!" or "<?".
func (s *Scanner) markup(keepText bool) {
	switch rest := s.src[s.pos:]; {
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
	return span{start, start + n}
}

func (s *Scanner) charData(keep bool) {
	start := s.pos
	if s.pos = skipSpace(s.src, start); !keep && strings.HasPrefix(s.src[s.pos:], "<") {
		return
	}
	if n := strings.IndexByte(s.src[s.pos:], '<'); n >= 0 {
		s.pos += n
	} else {
		s.pos = len(s.src)
	}
	s.characters(span{start, s.pos}, inText, keep)
}

func (s *Scanner) characters(p span, where place, keep bool) {
	if !keep && s.series != "" {
		return // nothing in it could stop the scan
	}
	mark := len(s.arena)
	s.unescape(p, where)
	if !keep {
		s.arena = s.arena[:mark]
	}
}

// unescape adds the characters that p stands for to the arena, and returns its first flaw.
// Outside a series, a flaw is an error.
func (s *Scanner) unescape(p span, where place) (flaw string) {
	src := s.src[:p.end]
	for i := p.start; i < len(src); {
		plain := i
		i = plainEnd(src, i)
		s.arena = append(s.arena, src[plain:i]...)
		if i == len(src) {
			break
		}

		r, size := special(src[i:], where)
		if r == undefinedEntity || !isChar(r) {
			if flaw == "" {
				flaw = s.describeFlaw(r, span{i, i + size})
			}
			if s.series == "" {
				s.fail(i, flaw)
				break
			}
			if r == undefinedEntity {
				r, size = '&', 1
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

// special reads the character at the start of src, whose first byte is of class stopsValue.
func special(src string, where place) (r rune, size int) {
	c := src[0]
	switch {
	case c == '&' && where != inCDATA:
		return reference(src)
	case classes[c]&isSpace == 0:
		return rune(c), 1
	}
	r, size = rune(c), 1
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

// reference reads what starts with the & at the start of src. An & that forms no reference is itself.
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

func characterReference(src string) (r rune, size int) {
	start, base := len("&#"), rune(10)
	if len(src) > start && lower(src[start]) == 'x' {
		start, base = start+1, 16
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

func isChar(r rune) bool {
	return ' ' <= r && r <= utf8.MaxRune || r == '\t' || r == '\n' || r == '\r'
}
