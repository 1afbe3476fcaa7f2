package yamlfile

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// toUTF8 decodes content. With an error it returns the text before the bad byte, from which the caller finds the line.
func toUTF8(content []byte) ([]byte, error) {
	text, err := textfile.Decode(content)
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
