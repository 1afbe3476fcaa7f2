package jsonscan

import (
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"
)

// The classes of a byte.
const (
	isSpace = 1 << iota
	isUpper
	stopsString // ends a string, begins an escape, or is not allowed
)

var classes = func() (table [256]uint8) {
	for c := range table {
		switch {
		case c == ' ':
			table[c] = isSpace
		case c == '\t', c == '\n', c == '\r':
			table[c] = isSpace | stopsString
		case c < ' ', c == '"', c == '\\':
			table[c] = stopsString
		case 'A' <= c && c <= 'Z':
			table[c] = isUpper
		}
	}
	return table
}()

// readKey reads a member's name, from after its opening quote. Most are plain lower case, and need no copy.
func (s *Scanner) readKey(start int) bool {
	src := s.src
	end := start
	for uint(end) < uint(len(src)) && classes[src[end]]&(stopsString|isUpper) == 0 {
		end++
	}
	if byteAt(src, end) == '"' {
		s.name = src[start:end]
		s.key = s.name
		s.pos = end + 1
		return true
	}
	if !s.readString(start) {
		return false
	}
	mark := len(s.arena)
	s.arena = append(s.arena, s.text...)
	for i, c := range s.arena[mark:] {
		if classes[c]&isUpper != 0 {
			s.arena[mark+i] = c + ('a' - 'A')
		}
	}
	s.name = s.text
	s.key = s.arenaFrom(mark)
	return true
}

// readString reads a string, from after its opening quote. Only one with escapes is copied to the arena.
func (s *Scanner) readString(start int) bool {
	src := s.src
	end := plainEnd(src, start)
	if byteAt(src, end) == '"' {
		s.text = src[start:end]
		s.pos = end + 1
		return true
	}
	mark := len(s.arena)
	for {
		s.arena = append(s.arena, src[start:end]...)
		switch {
		case end == len(src):
			return s.expected(end, "the closing quote of a string")
		case src[end] == '"':
			s.text = s.arenaFrom(mark)
			s.pos = end + 1
			return true
		case src[end] != '\\':
			return s.fail(end,
				"not valid JSON: a string holds a line break or another control character, or lacks its closing quote")
		}
		r, size := escape(src[end:])
		if size == 0 {
			return s.fail(end, `not valid JSON: a backslash starts no escape; write it as \\`)
		}
		if r < ' ' && classes[r]&isSpace == 0 {
			r = utf8.RuneError
		}
		s.arena = utf8.AppendRune(s.arena, r)
		start = end + size
		end = plainEnd(src, start)
	}
}

// plainEnd finds the first byte of class stopsString from i on, eight bytes at a time.
func plainEnd(src string, i int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for ; i+8 <= len(src); i += 8 {
		b := src[i : i+8]
		word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		// Each subtraction sets the high bit of the first ASCII byte that it looks for.
		quotes := (word ^ (ones * '"')) - ones
		backslashes := (word ^ (ones * '\\')) - ones
		controls := word - ones*' '
		if found := (quotes | backslashes | controls) &^ word & highs; found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	for i < len(src) && classes[src[i]]&stopsString == 0 {
		i++
	}
	return i
}

// escape decodes the escape at the start of src. The size is 0 if it is not valid.
func escape(src string) (r rune, size int) {
	if i := strings.IndexByte(`"\/bfnrt`, byteAt(src, 1)); i >= 0 {
		return rune("\"\\/\b\f\n\r\t"[i]), 2
	}
	r, size = codeUnit(src)
	if utf16.IsSurrogate(r) {
		low, more := codeUnit(src[size:])
		r = utf16.DecodeRune(r, low)
		if r != utf8.RuneError {
			size += more
		}
	}
	return r, size
}

// codeUnit decodes a \u escape. The size is 0 if src does not start with one.
func codeUnit(src string) (r rune, size int) {
	size = len(`\u0000`)
	if len(src) < size || !strings.HasPrefix(src, `\u`) {
		return 0, 0
	}
	unit, err := strconv.ParseUint(src[2:size], 16, 16)
	if err != nil {
		return 0, 0
	}
	return rune(unit), size
}

func (s *Scanner) readWord(i int, word string) bool {
	if !strings.HasPrefix(s.src[i:], word) {
		return s.expected(i, "a value")
	}
	s.text = word
	s.pos = i + len(word)
	return true
}

func (s *Scanner) readNumber(start int) bool {
	src := s.src
	i := start
	if byteAt(src, i) == '-' {
		i++
	}
	end := skipDigits(src, i)
	if end == i {
		return s.expected(i, "a value")
	}
	if src[i] == '0' && end > i+1 {
		return s.fail(i, "not valid JSON: a number starts with a zero")
	}
	if byteAt(src, end) == '.' {
		i = end + 1
		end = skipDigits(src, i)
	}
	if end > i && byteAt(src, end)|0x20 == 'e' {
		i = end + 1
		if byteAt(src, i) == '+' || byteAt(src, i) == '-' {
			i++
		}
		end = skipDigits(src, i)
	}
	if end == i {
		return s.expected(i, "a digit")
	}
	s.text = src[start:end]
	s.pos = end
	return true
}

func skipDigits(src string, i int) int {
	for byteAt(src, i)-'0' <= 9 {
		i++
	}
	return i
}

// arenaFrom returns the arena from the offset mark to its end, as a string and without a copy.
func (s *Scanner) arenaFrom(mark int) string {
	return unsafe.String(unsafe.SliceData(s.arena[mark:]), len(s.arena)-mark)
}
