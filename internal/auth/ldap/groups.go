package ldap

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
)

const (
	maxGroups      = 5000 // Windows stops at about 1,000.
	termsPerSearch = 100
	entriesPerPage = 500
)

// membership is what the directory knows of an account.
type membership struct {
	own    []account.Name // its SID, if it has one
	groups []account.Name
}

// AddGroups gives caller its groups, nested ones included, by name, distinguished name and SID.
// A caller of another realm is left as it is: an entry of the same name would be somebody else.
func (d *Directory) AddGroups(ctx context.Context, caller *account.Caller) error {
	if caller.Foreign {
		return nil
	}
	found, err := d.cache.get(strings.ToLower(caller.Account), d.cfg.Now(), d.cfg.CacheFor, func() (m membership, err error) {
		err = d.ask(ctx, func(conn *ldap.Conn) (err error) {
			m, err = d.lookUp(conn, caller.Account)
			return err
		})
		return m, err
	})
	if err != nil {
		return err
	}
	for _, sid := range found.own {
		caller.AlsoKnownAs(sid)
		caller.HasSIDs = true
	}
	caller.Join(found.groups...)
	return nil
}

func (d *Directory) find(conn *ldap.Conn, name string) (*ldap.Entry, error) {
	entries, err := d.search(conn, []string{term("sAMAccountName", name), term("uid", name)}, "uid")
	if err != nil {
		return nil, err
	}
	// The server's match is looser than ours: it ignores some spaces, for one.
	entries = slices.DeleteFunc(entries, func(entry *ldap.Entry) bool {
		return !slices.ContainsFunc(namesOf(entry, "uid"), func(own string) bool { return strings.EqualFold(own, name) })
	})
	switch len(entries) {
	case 0:
		return nil, fmt.Errorf("%w: %q", ErrUnknownAccount, name)
	case 1:
		return entries[0], nil
	}
	return nil, fmt.Errorf("%d entries have the same account name", len(entries))
}

// namesOf prefers Active Directory's name, which is unique in its domain.
func namesOf(entry *ldap.Entry, otherwise string) []string {
	if names := entry.GetEqualFoldAttributeValues("sAMAccountName"); len(names) > 0 {
		return names
	}
	return entry.GetEqualFoldAttributeValues(otherwise)
}

func (d *Directory) lookUp(conn *ldap.Conn, name string) (membership, error) {
	entry, err := d.find(conn, name)
	if err != nil {
		return membership{}, err
	}
	// Active Directory works this out, with the primary group that no member attribute shows, but only for one entry at a time.
	computed, err := conn.Search(&ldap.SearchRequest{
		BaseDN: entry.DN, Scope: ldap.ScopeBaseObject, Filter: "(objectClass=*)", Attributes: []string{"tokenGroups"},
	})
	if err != nil {
		return membership{}, err
	}
	m := membership{own: sidsOf(entry, "objectSid")}
	var terms []string
	for _, self := range computed.Entries {
		m.groups = sidsOf(self, "tokenGroups")
		for _, sid := range self.GetEqualFoldAttributeValues("tokenGroups") {
			terms = append(terms, term("objectSid", sid))
		}
	}
	nestingKnown := len(terms) > 0
	if !nestingKnown {
		terms = holding(entry)
		for _, own := range namesOf(entry, "uid") {
			terms = append(terms, term("memberUid", own))
		}
	}

	for seen := map[string]bool{}; len(terms) > 0; {
		groups, err := d.search(conn, terms, "cn")
		if err != nil {
			return membership{}, err
		}
		terms = nil
		for _, group := range groups {
			if seen[group.DN] {
				continue
			}
			if seen[group.DN] = true; len(seen) > maxGroups {
				return membership{}, fmt.Errorf("an account is in over %d groups", maxGroups)
			}
			m.groups = appendSpellings(m.groups, group)
			if !nestingKnown {
				terms = append(terms, holding(group)...)
			}
		}
	}
	return m, nil
}

func appendSpellings(names []account.Name, group *ldap.Entry) []account.Name {
	for _, name := range namesOf(group, "cn") {
		names = append(names, account.Group(name))
	}
	if dn, err := account.DN(group.DN); err == nil { // Otherwise no catalog could spell it either.
		names = append(names, dn)
	}
	return append(names, sidsOf(group, "objectSid")...)
}

func holding(member *ldap.Entry) []string {
	return []string{term("member", member.DN), term("uniqueMember", member.DN)}
}

func term(attribute, value string) string {
	return "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
}

// search returns the entries that match any of terms.
func (d *Directory) search(conn *ldap.Conn, terms []string, nameAttribute string) (entries []*ldap.Entry, err error) {
	for some := range slices.Chunk(terms, termsPerSearch) {
		result, err := conn.SearchWithPaging(&ldap.SearchRequest{
			BaseDN: d.cfg.Base, Scope: ldap.ScopeWholeSubtree, Filter: "(|" + strings.Join(some, "") + ")",
			Attributes: []string{"sAMAccountName", "objectSid", nameAttribute},
		}, entriesPerPage)
		if err != nil {
			return nil, fmt.Errorf("search under %s: %w", d.cfg.Base, err)
		}
		entries = append(entries, result.Entries...)
	}
	return entries, nil
}

// sidsOf reads the binary form of MS-DTYP, section 2.4.2.2.
func sidsOf(entry *ldap.Entry, attribute string) (sids []account.Name) {
	for _, raw := range entry.GetEqualFoldRawAttributeValues(attribute) {
		if len(raw) < 8 || len(raw) != 8+4*int(raw[1]) {
			continue
		}
		text := fmt.Appendf(nil, "S-%d-%d", raw[0], binary.BigEndian.Uint64(raw)&(1<<48-1))
		for part := range slices.Chunk(raw[8:], 4) {
			text = fmt.Appendf(text, "-%d", binary.LittleEndian.Uint32(part))
		}
		sids = append(sids, account.SID(string(text)))
	}
	return sids
}
