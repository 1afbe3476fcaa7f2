package encode

import (
	"strings"
	"testing"
)

func TestURLsLoseTheirSecretsAndPathsStayWhole(t *testing.T) {
	for address, want := range map[string]string{
		"https://example.com/a?SECRET":         "https://example.com/a",
		"https://example.com/a#SECRET":         "https://example.com/a",
		"example.com/a?SECRET":                 "example.com/a",
		"https://me:SECRET@example.com/a@2x?q": "https://example.com/a@2x",
		"https://me:SECRET@exa mple.com/":      "",
		`\\?\C:\apps\C#\a.appv`:                `\\?\C:\apps\C#\a.appv`,
	} {
		if got := withoutSecrets(address); got != want {
			t.Errorf("%s became %q, want %q", address, got, want)
		}
	}
}

func TestASampleEndsWhereASecretMayBegin(t *testing.T) {
	for body, want := range map[string]string{
		`<a b="c"`:                      `<a b="c"`,
		`<a TTToken = 'SECRET`:          `<a TTToken`,
		`<a originurl="SECRET">`:        `<a originurl`,
		`<data name="untrusted">SECRET`: `<data name="untrusted`,
		`{"#text":"SECRET"}`:            `{"#text`,
		`<a url="http://a/?SECRET">`:    `<a url="http://`,
		"\xff\xfe<\x00a\x00":            "?<a",
		strings.Repeat("x", 5000):       strings.Repeat("x", 2048),
	} {
		if got := string(Sample([]byte(body))); got != want {
			t.Errorf("%.40q became %.40q, want %.40q", body, got, want)
		}
	}
}
