package oidc

import (
	"encoding/json"
	"slices"
	"strings"
)

// Rules say who may enter, of those whom the provider knows. One match is enough.
type Rules struct {
	// Emails and Domains ignore case, and hold only for an address that the provider has verified.
	Emails, Domains []string
	// Groups are compared exactly with the values of the claim GroupsClaim.
	Groups      []string
	GroupsClaim string
	Anyone      bool
}

// claims are what a provider says of a person. Providers differ in their types, so each is read alone.
type claims map[string]json.RawMessage

func (c claims) text(name string) (value string) {
	_ = json.Unmarshal(c[name], &value) // Another type is as good as none.
	return value
}

// list also takes a lone string.
func (c claims) list(name string) (values []string) {
	if json.Unmarshal(c[name], &values) != nil {
		return []string{c.text(name)}
	}
	return values
}

func (c claims) emailVerified() bool {
	return string(c["email_verified"]) == "true" || c.text("email_verified") == "true"
}

func (r *Rules) allow(person claims) bool {
	if r.Anyone || slices.ContainsFunc(person.list(r.GroupsClaim), func(group string) bool { return group != "" && slices.Contains(r.Groups, group) }) {
		return true
	}
	email := person.text("email")
	at := strings.LastIndexByte(email, '@')
	return at > 0 && person.emailVerified() && (containsName(r.Emails, email) || containsName(r.Domains, email[at+1:]))
}

func containsName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return lowerASCII(other) == lowerASCII(name) })
}

// lowerASCII leaves other letters alone: Unicode's rules would make the Kelvin sign a k, and so one domain another.
func lowerASCII(text string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}
