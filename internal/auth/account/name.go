// Package account compares the names of Windows users, machines and groups across their spellings.
//
// One account can be written as alice, CORP\alice, alice@corp.example.com or a SID, and a group also as a distinguished
// name. A [Name] is one such spelling, as a catalog's access list has it. A [Caller] is a client that has logged in,
// with all the spellings of its account and its groups, so that checking an access list is a plain comparison.
package account

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/go-ldap/ldap/v3"
)

// form is the notation of a name.
type form uint8

const (
	plain form = iota // name, DOMAIN\name or name@REALM
	securityID
	distinguished
)

// Name is one spelling of an account or a group, in lower case. Names of different forms never
// equal each other, so nobody gains a SID's rights by giving a group that name.
type Name struct {
	form   form
	domain string // empty for the home domain
	text   string
}

var (
	sidPattern = regexp.MustCompile(`^s-1(-\d+)+$`)
	dnPattern  = regexp.MustCompile(`^[a-z]+ *=`)
)

// Parse reads name, DOMAIN\name, name@REALM, a SID or a distinguished name.
func Parse(text string) (Name, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	switch {
	case lower == "":
		return Name{}, errors.New("the name is empty")
	case sidPattern.MatchString(lower):
		return SID(lower), nil
	case dnPattern.MatchString(lower):
		return DN(text)
	}
	// Windows allows none of these in an account's name, so such a name could match no one.
	if strings.ContainsFunc(lower, unicode.IsControl) {
		return Name{}, fmt.Errorf(`%q has a control character; in YAML, put a name with a \ in single quotes`, text)
	}
	if strings.ContainsAny(lower, ",;*") {
		return Name{}, fmt.Errorf("%#q is no account's name; write several as [a, b]", text)
	}
	domain, name, qualified := strings.Cut(lower, `\`)
	if !qualified {
		name, domain, qualified = strings.Cut(lower, "@")
	}
	hasEmptyPart := name == "" || (qualified && domain == "")
	hasExtraSeparator := strings.Contains(name, `\`) || strings.Contains(domain, "@")
	if hasEmptyPart || hasExtraSeparator {
		return Name{}, fmt.Errorf(`%#q is not like name, DOMAIN\name or name@REALM`, text)
	}
	return Name{domain: domain, text: name}, nil
}

// SID is the name for a security identifier such as S-1-5-32-544.
func SID(text string) Name {
	return Name{form: securityID, text: strings.ToLower(text)}
}

// DN is the name for an LDAP entry, whatever the spaces and escapes in text.
func DN(text string) (Name, error) {
	dn, err := ldap.ParseDN(strings.TrimSpace(text))
	if err != nil {
		return Name{}, fmt.Errorf("%#q is not a distinguished name: %w", text, err)
	}
	for _, rdn := range dn.RDNs {
		for _, attribute := range rdn.Attributes {
			attribute.Value = strings.ToLower(attribute.Value) // String would escape what is not ASCII.
		}
	}
	return Name{form: distinguished, text: dn.String()}, nil
}

// IsSID reports whether n is a security identifier.
func (n Name) IsSID() bool { return n.form == securityID }

// IsDN reports whether n is a distinguished name.
func (n Name) IsDN() bool { return n.form == distinguished }

// IsMachine reports whether n is spelled as a machine's account.
func (n Name) IsMachine() bool { return n.form == plain && strings.HasSuffix(n.text, "$") }

// AsMachine returns the account of the machine that n names, with or without its dollar sign.
func (n Name) AsMachine() Name {
	if n.form == plain && !n.IsMachine() {
		n.text += "$"
	}
	return n
}

// Local returns n without its domain.
func (n Name) Local() string { return n.text }

// Domain returns the domain or realm, or "" if n has none.
func (n Name) Domain() string { return n.domain }
