// Package jsonscan is a pull scanner for one JSON document. It runs in linear time and, once its
// buffer has grown, allocates nothing for a well-formed document. Its errors never quote the document.
//
// The caller moves to the document's value with Root, and through the items of an object or array with Next.
// Whatever it does not ask for is checked and skipped.
//
// It refuses nesting beyond MaxDepth. It departs from RFC 8259 so as to give what xmlscan would:
//
//   - Keys match whatever their ASCII case.
//   - An escaped control character other than tab, CR or LF becomes U+FFFD, as a lone surrogate does.
//   - The terminators of C strings and DOS files may follow the document.
package jsonscan

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// MaxDepth is the deepest nesting of objects and arrays that is read. The root is at depth 1.
const MaxDepth = xmlscan.MaxDepth

// maxKeptBuffer is the size of the largest buffer that is kept for the next document.
const maxKeptBuffer = 256 << 10

// Kind is the kind of a value.
type Kind uint8

// The kinds of value. A Scalar is a string, a number, true or false.
const (
	Null Kind = iota
	Scalar
	Object
	Array
)

// Scanner walks one document at a time. The zero value is ready for Reset.
//
// Every string that it returns points into the document or into the scanner's buffer, and is valid
// until the next Reset. The first error stops the scan: Next then returns false, and Err says why.
type Scanner struct {
	src string
	pos int

	closers    [MaxDepth + 1]byte // the "}" or "]" that will close each open value, by depth
	depth      int
	justOpened bool // the innermost object or array has had no item yet, so no comma is due

	// The current item.
	start     int
	name, key string
	kind      Kind
	text      string

	// The error that stopped the scan, if reason is set.
	failedAt int
	reason   string

	arena []byte // holds the strings that had to be unescaped or put in lower case
}

// Reset starts on the document at text[start:], which must be valid UTF-8.
func (s *Scanner) Reset(text string, start int) {
	if cap(s.arena) > maxKeptBuffer {
		s.arena = nil
	}
	*s = Scanner{src: text, pos: start, arena: s.arena[:0]}
}

// Root moves to the document's value.
func (s *Scanner) Root() bool {
	s.start = skipSpace(s.src, s.pos)
	return s.value(s.start)
}

// Next moves to the next item of the open object or array at the given depth, past what is left of
// the current one. It returns false at that object's or array's end.
func (s *Scanner) Next(depth int) bool {
	for s.depth >= depth && s.reason == "" {
		parent := s.depth
		if s.step() && parent == depth {
			return true
		}
	}
	return false
}

// End reads to the end of the root, and checks that only white space or a terminator follows it.
func (s *Scanner) End() {
	for s.Next(1) {
		continue
	}
	if rest := strings.TrimLeft(s.src[s.pos:], " \t\r\n\x00\x1A\uFEFF"); rest != "" {
		s.fail(len(s.src)-len(rest), "unexpected text after the JSON document")
	}
}

// Depth returns the depth of the current value, if it is an object or an array.
func (s *Scanner) Depth() int { return s.depth }

// Kind returns the kind of the current value.
func (s *Scanner) Kind() Kind { return s.kind }

// Key returns the name of the last member that was read, in lower case.
func (s *Scanner) Key() string { return s.key }

// Name is like Key, in the case in which it was sent.
func (s *Scanner) Name() string { return s.name }

// Text returns the content of the current string, or any other Scalar as it was spelled.
func (s *Scanner) Text() string { return s.text }

// Unread returns the text that is not yet scanned.
func (s *Scanner) Unread() string { return s.src[s.pos:] }

// Line returns the line on which the current item starts.
func (s *Scanner) Line() int {
	line, _ := xmlscan.Position(s.src, s.start)
	return line
}

// Fail stops the scan with an error at the current item, unless it has stopped already.
func (s *Scanner) Fail(reason string) { s.fail(s.start, reason) }

// Err returns the error that stopped the scan, with its line and column.
func (s *Scanner) Err() error {
	if s.reason == "" {
		return nil
	}
	line, column := xmlscan.Position(s.src, s.failedAt)
	return fmt.Errorf("line %d, column %d: %s", line, column, s.reason)
}

// fail returns false, for its callers to pass on.
func (s *Scanner) fail(at int, reason string) bool {
	if s.reason == "" {
		s.failedAt = at
		s.reason = reason
	}
	return false
}

func (s *Scanner) expected(at int, what string) bool {
	if at == len(s.src) {
		return s.fail(at, "the JSON document ends early: expected "+what)
	}
	return s.fail(at, "not valid JSON: expected "+what)
}

// step reads the next item of the innermost object or array, or else its end.
func (s *Scanner) step() bool {
	src := s.src
	closer := s.closers[s.depth]
	i := skipSpace(src, s.pos)
	c := byteAt(src, i)
	switch {
	case c == closer:
		s.pos = i + 1
		s.justOpened = false
		s.depth--
		return false
	case s.justOpened:
		s.justOpened = false
	case c == ',':
		i = skipSpace(src, i+1)
	default:
		return s.expected(i, `"," or "`+string(closer)+`"`)
	}
	s.start = i
	if closer == '}' {
		if byteAt(src, i) != '"' {
			return s.expected(i, "a key in double quotes")
		}
		if !s.readKey(i + 1) {
			return false
		}
		i = skipSpace(src, s.pos)
		if byteAt(src, i) != ':' {
			return s.expected(i, `":" after a key`)
		}
		i = skipSpace(src, i+1)
	}
	return s.value(i)
}

func (s *Scanner) value(i int) bool {
	s.kind = Scalar
	switch byteAt(s.src, i) {
	case '"':
		return s.readString(i + 1)
	case '{':
		return s.open(i, Object, '}')
	case '[':
		return s.open(i, Array, ']')
	case 't':
		return s.readWord(i, "true")
	case 'f':
		return s.readWord(i, "false")
	case 'n':
		s.kind = Null
		return s.readWord(i, "null")
	}
	return s.readNumber(i)
}

func (s *Scanner) open(i int, kind Kind, closer byte) bool {
	if s.depth == MaxDepth {
		return s.fail(i, "objects and arrays are nested more than "+strconv.Itoa(MaxDepth)+" deep")
	}
	s.depth++
	s.closers[s.depth] = closer
	s.justOpened = true
	s.kind = kind
	s.text = ""
	s.pos = i + 1
	return true
}

// byteAt returns 0 at the end.
func byteAt(src string, i int) byte {
	if uint(i) < uint(len(src)) {
		return src[i]
	}
	return 0
}

func skipSpace(src string, i int) int {
	for uint(i) < uint(len(src)) && classes[src[i]]&isSpace != 0 {
		i++
	}
	return i
}
