package yamlfile

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// toUTF8 returns, with an error, the text before the fault.
func toUTF8(content []byte) ([]byte, error) {
	var unmarked transform.Transformer = transform.Nop
	if len(content) >= 2 && content[0] == 0 && content[1] != 0 {
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(content) >= 2 && content[0] != 0 && content[1] == 0 {
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked), content)
	if err != nil {
		return text, err
	}
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		if r == utf8.RuneError && size == 1 {
			return text[:i], errors.New("the file is in a legacy code page: save it as UTF-8")
		}
		i += size
	}
	return bytes.TrimRight(text, "\x1a"), nil // Old editors leave a Ctrl-Z.
}
