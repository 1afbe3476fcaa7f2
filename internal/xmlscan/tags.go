package xmlscan

import (
	"strconv"
	"strings"
)

type attribute struct {
	name  span
	key   string
	value string
	flaw  string
	fold  foldBuffer
}

// NextAttr moves to the next attribute of the current element.
func (s *Scanner) NextAttr() bool {
	for s.inTag {
		start := skipSpace(s.src, s.pos)
		end, seen := scanName(s.src, start)
		if end == start {
			s.pos = start
			s.tagPunctuation()
			continue
		}
		s.attr.name = span{start: start, end: end}
		s.attr.key = s.src[start:end]
		s.attr.flaw = ""
		if seen&isUpper != 0 {
			s.attr.key = s.attr.fold.lower(s.attr.key)
		}
		return s.attrValue(end)
	}
	return false
}

// Attr returns the current attribute. Its key is its name in lower case,
// and is valid only until the scanner moves on.
func (s *Scanner) Attr() (key, value string) { return s.attr.key, s.attr.value }

// AttrName returns the current attribute's name as it was sent.
func (s *Scanner) AttrName() string { return s.textOf(s.attr.name) }

// Flaw says what is wrong with the current attribute's value in a series, or returns "".
// The value then has U+FFFD for a forbidden character, and an undefined entity as it was sent.
func (s *Scanner) Flaw() string { return s.attr.flaw }

// Embedded reports whether the current attribute belongs to a disabled element inside the start tag
// of an app. Chromium's XML serializer writes <app enabled="0"<disabled reason="1"/>>.
func (s *Scanner) Embedded() bool { return s.embedded }

// Recover clears an error in the current start tag, skips that element and says what was wrong.
// It returns "" when there is no error, or when the scan cannot go on.
func (s *Scanner) Recover() (reason string) {
	if !s.failure.recoverable || s.depth < 2 {
		return ""
	}
	own := s.textOf(s.open[s.depth-1])
	parent := s.textOf(s.open[s.depth-2])
	// Look for the first tag at which the broken element has clearly ended.
	for at := s.element.start + 1; ; at++ {
		n := strings.IndexByte(s.src[at:], '<')
		if n < 0 {
			return ""
		}
		at += n
		before := strings.TrimRight(s.src[:at], " \t\r\n")
		if !s.hasTag(at, "</", own) { // Its own end tag will close it in the usual way.
			ended := s.hasTag(at, "<", own) || s.hasTag(at, "</", parent) || strings.HasSuffix(before, "/>")
			if !ended {
				continue
			}
			s.depth--
		}
		reason = s.failure.reason
		s.pos = len(before)
		s.embedded = false
		s.failure = failure{secret: s.failure.secret}
		return reason
	}
}

func (s *Scanner) textOf(p span) string { return s.src[p.start:p.end] }

// hasTag reports whether the text at the offset is opener, such as "</", followed by name.
func (s *Scanner) hasTag(at int, opener, name string) bool {
	if !strings.HasPrefix(s.src[at:], opener) {
		return false
	}
	found, _ := localName(s.src, at+len(opener))
	return equalFold(s.textOf(found), name)
}

// startTag reads the "<" and the name of a start tag, and makes its element the current one.
func (s *Scanner) startTag() bool {
	name, seen := localName(s.src, s.pos+1)
	switch {
	case name.end == len(s.src):
		return s.failAtEnd("the document ends inside a tag")
	case name.start == name.end:
		return s.fail(name.end, "expected an element name after \"<\", found "+s.quoteRune(name.end))
	case s.depth == MaxDepth:
		return s.fail(s.pos, "elements are nested more than "+strconv.Itoa(MaxDepth)+" deep")
	}
	s.open[s.depth] = name
	s.depth++
	e := &s.element
	e.start = s.pos
	e.name = name
	e.depth = s.depth
	e.key = s.textOf(name)
	if seen&isUpper != 0 {
		e.key = e.fold.lower(e.key)
	}
	s.pos = name.end
	s.inTag = true
	return true
}

func (s *Scanner) endTag() {
	name, _ := localName(s.src, s.pos+len("</"))
	end := skipSpace(s.src, name.end)
	open := s.open[s.depth-1]
	switch {
	case end == len(s.src):
		s.failAtEnd("the document ends inside an end tag")
	case !equalFold(s.textOf(name), s.textOf(open)):
		s.fail(s.pos, "expected the end tag of "+s.quoteSpan(open)+", found that of "+s.quoteSpan(name))
	case s.src[end] != '>':
		s.fail(end, "expected \">\" in an end tag, found "+s.quoteRune(end))
	default:
		s.depth--
		s.pos = end + 1
	}
}

// tagPunctuation reads the part of a start tag that is not an attribute: its end, or an embedded disabled element.
func (s *Scanner) tagPunctuation() {
	rest := s.src[s.pos:]
	switch {
	case strings.HasPrefix(rest, "/>"):
		s.pos += len("/>")
		if !s.embedded {
			s.inTag = false
			s.depth--
		}
		s.embedded = false
	case !s.embedded && strings.HasPrefix(rest, ">"):
		s.pos++
		s.inTag = false
	case !s.embedded && s.element.key == "app" && s.hasTag(s.pos, "<", "disabled"):
		s.pos, _ = scanName(s.src, s.pos+1)
		s.embedded = true
	case rest == "/":
		s.failTag(len(s.src), "")
	default:
		s.failTag(s.pos, "unexpected "+s.quoteRune(s.pos)+" in the tag "+s.quoteSpan(s.element.name))
	}
}

// attrValue reads from the end of an attribute's name to the end of its value.
func (s *Scanner) attrValue(i int) bool {
	src := s.src
	i = skipSpace(src, i)
	if i == len(src) || src[i] != '=' {
		return s.failTag(i, "the attribute "+s.quoteSpan(s.attr.name)+" has no value")
	}
	i = skipSpace(src, i+1)
	if i == len(src) || src[i] != '"' && src[i] != '\'' {
		return s.failTag(i, "the value of "+s.quoteSpan(s.attr.name)+" is not in quotes")
	}
	quote := src[i]
	start := i + 1
	// Most values need no unescaping, and are returned as a slice of the document.
	end := plainEnd(src, start)
	if end < len(src) && src[end] == quote {
		s.attr.value = src[start:end]
		s.pos = end + 1
		return true
	}

	for end < len(src) && src[end] != quote && src[end] != '<' {
		end++
	}
	if end == len(src) || src[end] == '<' {
		return s.failTag(end, "the value of "+s.quoteSpan(s.attr.name)+" holds a \"<\" or lacks its closing quote")
	}
	mark := len(s.arena)
	s.attr.flaw = s.unescape(span{start: start, end: end}, inValue)
	s.attr.value = unsafeString(s.arena[mark:])
	s.pos = end + 1
	return !s.failure.failed
}

func (s *Scanner) skipAttrs() {
	mark := len(s.arena)
	for s.NextAttr() {
		s.arena = s.arena[:mark]
	}
}
