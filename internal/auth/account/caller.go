package account

import (
	"cmp"
	"strings"
)

// Home is the domain to which a name without one belongs.
type Home struct {
	Realm   string // CORP.EXAMPLE.COM
	NetBIOS string // CORP; if empty, the realm's first label
}

func (h Home) netBIOS() string {
	label, _, _ := strings.Cut(h.Realm, ".")
	return cmp.Or(h.NetBIOS, label)
}

// Has reports whether n, as a person would type it, is an account of this domain.
func (h Home) Has(n Name) bool {
	if n.form != plain {
		return false
	}
	return n.domain == "" || strings.EqualFold(n.domain, h.Realm) || strings.EqualFold(n.domain, h.netBIOS())
}

// Caller is a user or a machine, under every name that it and its groups have.
type Caller struct {
	// Account has no domain.
	Account string
	// Foreign is set for an account of another realm, which the home directory must not be asked about.
	Foreign bool
	// HasSIDs is set once the SIDs of its groups are known, even if there are none.
	HasSIDs bool

	domains []string // The spellings of its domain.
	names   []Name
	groups  map[Name]struct{} // As relative returns them.
}

// Caller returns the account of the given realm. netBIOS is its ticket's name for that realm, or "".
func (h Home) Caller(account, realm, netBIOS string) *Caller {
	c := &Caller{Account: account, Foreign: !strings.EqualFold(realm, h.Realm), groups: map[Name]struct{}{}}
	if !c.Foreign {
		c.domains = []string{"", strings.ToLower(h.Realm), strings.ToLower(h.netBIOS())}
	}
	for _, domain := range []string{realm, netBIOS} {
		// Another realm cannot take the home domain's names by claiming them.
		spelled := Name{domain: strings.ToLower(domain)}
		if !h.Has(spelled) {
			c.domains = append(c.domains, spelled.domain)
		}
	}
	for _, domain := range c.domains {
		c.names = append(c.names, Name{domain: domain, text: strings.ToLower(account)})
	}
	return c
}

// IsMachine reports whether the caller is a machine, whose packages are published globally.
func (c *Caller) IsMachine() bool { return strings.HasSuffix(c.Account, "$") }

// Names returns the spellings of the account itself.
func (c *Caller) Names() []Name { return c.names }

// AlsoKnownAs adds the account's own SID.
func (c *Caller) AlsoKnownAs(sid Name) { c.names = append(c.names, sid) }

// Group is the name of a group in the domain of whoever joins it.
func Group(name string) Name { return Name{text: strings.ToLower(name)} }

// Join adds groups. One that names no domain, or the caller's, gets every spelling of that domain.
func (c *Caller) Join(groups ...Name) {
	for _, group := range groups {
		c.groups[c.relative(group)] = struct{}{}
	}
}

// In reports whether the caller is a member of group.
func (c *Caller) In(group Name) bool {
	// In a catalog, a name with no domain means a group of the home domain, not one of the caller's.
	if c.Foreign && group.form == plain && group.domain == "" {
		return false
	}
	_, member := c.groups[c.relative(group)]
	return member
}

// relative drops a group's domain if it is the caller's own, so that all spellings of that domain compare equal.
func (c *Caller) relative(group Name) Name {
	for _, domain := range c.domains {
		if group.domain == domain {
			group.domain = ""
		}
	}
	return group
}
