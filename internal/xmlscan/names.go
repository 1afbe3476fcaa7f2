package xmlscan

import (
	"math/bits"
	"strings"
)

// The classes of a byte, as bits in the table classes.
const (
	isSpace = 1 << iota
	isName
	isUpper
	isColon
	stopsValue // may end a value, or needs unescaping or checking
)

var classes = func() (table [256]uint8) {
	for c := range table {
		switch {
		case c == ' ':
			table[c] = isSpace
		case c == '\t', c == '\n', c == '\r':
			table[c] = isSpace | stopsValue
		case c < ' ', c == '"', c == '\'', c == '&', c == '<':
			table[c] = stopsValue
		case c == ':':
			table[c] = isName | isColon
		case 'A' <= c && c <= 'Z':
			table[c] = isName | isUpper
		case 'a' <= c && c <= 'z', '0' <= c && c <= '9', c == '_', c == '-', c == '.', c >= 0x80:
			table[c] = isName
		}
	}
	return table
}()

const byteOrderMark = "\uFEFF"

func skipSpace(src string, i int) int {
	for i < len(src) && classes[src[i]]&isSpace != 0 {
		i++
	}
	return i
}

// skipPadding also skips byte-order marks, which tools that join or convert files leave behind.
func skipPadding(src string, i int) int {
	for i = skipSpace(src, i); strings.HasPrefix(src[i:], byteOrderMark); {
		i = skipSpace(src, i+len(byteOrderMark))
	}
	return i
}

// plainEnd finds the first byte of class stopsValue from i on, eight bytes at a time.
func plainEnd(src string, i int) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for i+8 <= len(src) {
		b := src[i : i+8]
		word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		// Every byte of the class is "<" or is below "(". Each subtraction sets the high bit of the first such byte.
		// A few harmless bytes are below "(" too, so the table has the last word.
		belowParenthesis := word - ones*'('
		lessThanSigns := (word ^ (ones * '<')) - ones
		suspects := (belowParenthesis | lessThanSigns) &^ word & highs
		i += bits.TrailingZeros64(suspects) / 8 // This adds 8 if there is no suspect.
		if suspects == 0 {
			continue
		}
		if classes[src[i]]&stopsValue != 0 {
			return i
		}
		i++
	}
	for i < len(src) && classes[src[i]]&stopsValue == 0 {
		i++
	}
	return i
}

// scanName returns the end of the name at i, and the classes of its bytes.
func scanName(src string, i int) (end int, seen uint8) {
	for ; i < len(src); i++ {
		class := classes[src[i]]
		if class&isName == 0 {
			break
		}
		seen |= class
	}
	return i, seen
}

// localName finds the name at i, without its namespace prefix.
func localName(src string, i int) (name span, seen uint8) {
	end, seen := scanName(src, i)
	if seen&isColon != 0 {
		i += strings.IndexByte(src[i:end-1], ':') + 1
	}
	return span{start: i, end: end}, seen
}

// foldBuffer holds a name in lower case. It is longer than any name that a caller looks for,
// so a name that does not fit can be left as it is.
type foldBuffer [48]byte

func (b *foldBuffer) lower(name string) string {
	if len(name) > len(b) {
		return name
	}
	for i := range len(name) {
		b[i] = lower(name[i])
	}
	return unsafeString(b[:len(name)])
}

var lowerCase = func() (table [256]byte) {
	for c := range table {
		table[c] = byte(c)
		if classes[c]&isUpper != 0 {
			table[c] += 'a' - 'A'
		}
	}
	return table
}()

func lower(c byte) byte { return lowerCase[c] }

// equalFold ignores ASCII case only, unlike strings.EqualFold.
func equalFold(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if a[i] != b[i] && lower(a[i]) != lower(b[i]) {
			return false
		}
	}
	return true
}
