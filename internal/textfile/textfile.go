// Package textfile reads text as editors and shells save it: in UTF-8 or UTF-16, with or without a byte-order mark.
package textfile

import (
	"bytes"
	"os"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Encoding detects a file's encoding from its first bytes.
// Without a byte-order mark, it recognizes UTF-16 by the zero byte in an ASCII first character.
func Encoding(start []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(start, []byte("\xFF\xFE")):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(start, []byte("\xFE\xFF")):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case bytes.HasPrefix(start, []byte("\xEF\xBB\xBF")):
		return unicode.UTF8BOM
	case len(start) >= 2 && start[0] != 0 && start[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case len(start) >= 2 && start[0] == 0 && start[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF8
}

// Decoder converts a file that begins with start to UTF-8.
// It passes invalid UTF-8 through, so that the caller can report where it is.
func Decoder(start []byte) transform.Transformer {
	if found := Encoding(start); found != unicode.UTF8 && found != unicode.UTF8BOM {
		return found.NewDecoder()
	}
	return unicode.BOMOverride(transform.Nop)
}

// Decode applies Decoder to a whole file.
func Decode(content []byte) ([]byte, error) {
	text, _, err := transform.Bytes(Decoder(content), content)
	return text, err
}

// Read returns a file as UTF-8.
func Read(path string) ([]byte, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Decode(content)
}
