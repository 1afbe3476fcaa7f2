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
	for _, r := range id {
		switch {
		case r == '{' || r == '}':
		case 'A' <= r && r <= 'Z':
			dst = append(dst, byte(r)+('a'-'A'))
		case r < utf8.RuneSelf:
			dst = append(dst, byte(r))
		default:
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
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

// Hash is equal for ids that Fold alike.
func Hash(id string) uint64 {
	var buf [64]byte
	return xxhash.Sum64(AppendFold(buf[:0], id))
}
