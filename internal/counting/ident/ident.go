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
	plain := 0
	for ; plain < len(id) && folds[id[plain]] != 0; plain++ {
		dst = append(dst, folds[id[plain]])
	}
	for _, r := range id[plain:] {
		if r != '{' && r != '}' {
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
}

// folds has the lower case of ASCII, but for braces. A GUID's letters and digits come at random,
// so a branch for its case would often be mispredicted.
var folds = func() (table [256]byte) {
	for c := range rune(utf8.RuneSelf) {
		table[c] = byte(unicode.ToLower(c))
	}
	table['{'], table['}'] = 0, 0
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

// Hash is equal for ids that Fold alike.
func Hash(id string) uint64 {
	var buf [64]byte
	return xxhash.Sum64(AppendFold(buf[:0], id))
}
