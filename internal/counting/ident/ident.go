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
	id = strings.TrimFunc(id, isPadding)
	// The table handles the ASCII at the start, which is usually the whole id.
	done := 0
	for ; done < len(id) && asciiLower[id[done]] != 0; done++ {
		dst = append(dst, asciiLower[id[done]])
	}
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
