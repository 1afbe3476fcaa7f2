// Package ident compares the ids and names that clients spell in several ways.
//
// What it returns is stored, and decides a record's partition, so it must never change.
package ident

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
)

// Fold returns id in lower case, without braces or surrounding space.
func Fold(id string) string {
	var buf [64]byte
	folded := AppendFold(buf[:0], id)
	if string(folded) == id {
		return id
	}
	return string(folded)
}

// AppendFold appends Fold(id) to dst.
func AppendFold(dst []byte, id string) []byte {
	id = trimPadding(id)
	// The table handles the ASCII at the start, which is usually the whole id.
	start := len(dst)
	dst = append(dst, id...)
	copied := dst[start:]
	done := 0
	for ; done < len(copied) && asciiLower[copied[done]] != 0; done++ {
		copied[done] = asciiLower[copied[done]]
	}
	dst = dst[:start+done]
	for _, r := range id[done:] {
		if r != '{' && r != '}' {
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
}

// asciiLower maps each ASCII byte to its lower case. It has 0 for braces and for all other bytes.
// It is faster than testing for a capital: a GUID mixes letters and digits at random, which defeats branch prediction.
var asciiLower = func() (table [256]byte) {
	for c := range rune(utf8.RuneSelf) {
		table[c] = byte(unicode.ToLower(c))
	}
	table['{'] = 0
	table['}'] = 0
	return table
}()

// trimPadding is strings.TrimFunc(id, isPadding), with a quick way for the usual id: bare, or in one pair of braces.
func trimPadding(id string) string {
	id = strings.TrimSuffix(strings.TrimPrefix(id, "{"), "}")
	if id != "" && isPlain(id[0]) && isPlain(id[len(id)-1]) {
		return id
	}
	return strings.TrimFunc(id, isPadding)
}

// isPlain is true for ASCII letters and digits, and for some other bytes that are no padding.
func isPlain(c byte) bool {
	return ' ' < c && c < '{'
}

func isPadding(r rune) bool {
	return r == '{' || r == '}' || unicode.IsSpace(r)
}

// Blank reports whether id is empty or an all-zero GUID, which is what clients send for none.
func Blank(id string) bool {
	for _, r := range id {
		if r != '0' && r != '-' && !isPadding(r) {
			return false
		}
	}
	return true
}

// Hash returns the xxHash64 of Fold(id).
func Hash(id string) uint64 {
	var buf [64]byte
	return xxhash.Sum64(AppendFold(buf[:0], id))
}
