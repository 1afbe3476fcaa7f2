package encode

import (
	"bytes"
	"net/url"
	"strings"
)

// maxSample is how much of a refused body is looked at for its sample.
const maxSample = 2 << 10

// secretMarks come before what a record must not hold. "#text" is untrusted data in JSON.
var secretMarks = []string{"tttoken", "originurl", "untrusted", "#text", "://"}

// Sample returns the start of something that was refused, as text. That cannot be trusted to show
// where a secret ends, so the sample ends where one may begin.
func Sample(body []byte) []byte {
	text := bytes.ReplaceAll(body[:min(len(body), maxSample)], []byte{0}, nil) // Now UTF-16 is readable.
	for i := range text {
		for _, mark := range secretMarks {
			if end := i + len(mark); end <= len(text) && bytes.EqualFold(text[i:end], []byte(mark)) {
				return bytes.ToValidUTF8(text[:end], []byte("?"))
			}
		}
	}
	return bytes.ToValidUTF8(text, []byte("?"))
}

// withoutSecrets drops the parts of a download URL in which servers put tokens and client addresses.
func withoutSecrets(address string) string {
	if !strings.Contains(address, "://") {
		if !strings.Contains(address, `\`) { // A Windows path may start with \\?\.
			address, _, _ = strings.Cut(address, "?")
		}
		return address
	}
	address, _, _ = strings.Cut(address, "?")
	address, _, _ = strings.Cut(address, "#")
	if !strings.Contains(address, "@") {
		return address
	}
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	parsed.User = nil
	return parsed.String()
}
