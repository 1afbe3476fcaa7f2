package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const goodSecret = "0123456789abcdef"

func TestASecretFileMayComeFromAnyEditor(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(goodSecret + "\r\n")
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "token")
	for content, problem := range map[string]string{
		goodSecret: "", goodSecret + "\n\n": "", "\ufeff" + goodSecret + "\r\n": "", wide: "",
		"": "at least 16", goodSecret[1:] + "\n": "at least 16", strings.Repeat(goodSecret, 300): "over 4096",
		goodSecret + "\n" + goodSecret: "one line",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		token, err := (&tokenFlags{ConsoleTokenFile: path}).token()
		if problem == "" && (err != nil || token != goodSecret) ||
			problem != "" && (err == nil || !strings.Contains(err.Error(), problem) || strings.Contains(err.Error(), goodSecret[1:])) {
			t.Errorf("%.40q: got %.40q, %v; want the problem %q", content, token, err, problem)
		}
	}
}

func TestOIDCFlags(t *testing.T) {
	complete := func() oidcFlags {
		return oidcFlags{
			OidcIssuer: "https://login.example.com", OidcClientID: "rollcall", OidcClientSecret: goodSecret,
			OidcAllowDomains: []string{"@example.com", " example.org", ""},
		}
	}
	f := complete()
	if got, err := f.oidc(); err != nil || !slices.Equal(got.Allow.Domains, []string{"example.com", "example.org"}) {
		t.Errorf("got %+v, %v", got, err)
	}
	for problem, spoil := range map[string]func(*oidcFlags){
		"needs all of":          func(f *oidcFlags) { *f = oidcFlags{OidcAllowGroups: []string{"ops"}} },
		"must be an https URL":  func(f *oidcFlags) { f.OidcIssuer = "http://login.example.com" },
		"say who may enter":     func(f *oidcFlags) { f.OidcAllowDomains = []string{" "} },
		"meaningless":           func(f *oidcFlags) { f.OidcAllowAnyone = true },
		"not one domain":        func(f *oidcFlags) { f.OidcAllowDomains = []string{"*.example.com"} },
		"not one email address": func(f *oidcFlags) { f.OidcAllowEmails = []string{"example.com"} },
		"both set":              func(f *oidcFlags) { f.OidcClientSecretFile = "secret" },
	} {
		f := complete()
		spoil(&f)
		if _, err := f.oidc(); err == nil || !strings.Contains(err.Error(), problem) {
			t.Errorf("want %q, got %v", problem, err)
		}
	}
}

func TestConsoleURL(t *testing.T) {
	for given, want := range map[string]string{
		"HTTPS://Rollcall.example.com/": "https://rollcall.example.com", "http://[::1]:8081": "http://[::1]:8081",
		"https://example.com/Tools/rollcall/": "https://example.com/Tools/rollcall",
		"https://example.com//rollcall":       "", "https://example.com/a/../b": "", "https://example.com/a;b": "",
		"rollcall.example.com": "", "https://a:b@example.com": "", "https://example.com/?token=x": "",
	} {
		if got, _, err := parseConsoleURL("--url", given); got != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q, %v; want %q", given, got, err, want)
		}
	}
}
