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
	maxGroups        = 5000 // Windows stops at about 1,000.
	filtersPerSearch = 100
	entriesPerPage   = 500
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
	lookUp := func() (m membership, err error) {
		err = d.withFailover(ctx, func(conn *ldap.Conn) (err error) {
			m, err = d.lookUp(conn, caller.Account)
			return err
		})
		return m, err
	}
	found, err := d.cache.get(strings.ToLower(caller.Account), d.cfg.Now(), d.cfg.CacheFor, lookUp)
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

// find returns the entry of the account with the given name.
func (d *Directory) find(conn *ldap.Conn, name string) (*ldap.Entry, error) {
	filters := []string{equalityFilter("sAMAccountName", name), equalityFilter("uid", name)}
	entries, err := d.search(conn, filters, "uid")
	if err != nil {
		return nil, err
	}
	// The server's match is looser than ours: it ignores batch spaces, for one.
	isName := func(own string) bool { return strings.EqualFold(own, name) }
	entries = slices.DeleteFunc(entries, func(entry *ldap.Entry) bool {
		return !slices.ContainsFunc(namesOf(entry, "uid"), isName)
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
func namesOf(entry *ldap.Entry, fallbackAttribute string) []string {
	if names := entry.GetEqualFoldAttributeValues("sAMAccountName"); len(names) > 0 {
		return names
	}
	return entry.GetEqualFoldAttributeValues(fallbackAttribute)
}

// lookUp finds all the groups of an account.
//
// Active Directory lists their SIDs in the account's tokenGroups, including nested groups and the primary group, which
// no member attribute shows. One search then gets their names. On other servers, each search finds the groups that
// contain those of the search before, until there are no new ones.
func (d *Directory) lookUp(conn *ldap.Conn, name string) (membership, error) {
	entry, err := d.find(conn, name)
	if err != nil {
		return membership{}, err
	}
	// The server computes tokenGroups only in a search for a single entry.
	computed, err := conn.Search(&ldap.SearchRequest{
		BaseDN:     entry.DN,
		Scope:      ldap.ScopeBaseObject,
		Filter:     "(objectClass=*)",
		Attributes: []string{"tokenGroups"},
	})
	if err != nil {
		return membership{}, err
	}
	m := membership{own: sidsOf(entry, "objectSid")}
	var filters []string
	for _, self := range computed.Entries {
		m.groups = sidsOf(self, "tokenGroups")
		for _, sid := range self.GetEqualFoldAttributeValues("tokenGroups") {
			filters = append(filters, equalityFilter("objectSid", sid))
		}
	}
	nestingKnown := len(filters) > 0
	if !nestingKnown {
		filters = parentFilters(entry)
		for _, own := range namesOf(entry, "uid") {
			filters = append(filters, equalityFilter("memberUid", own))
		}
	}

	seen := map[string]bool{} // Groups can contain each other in a circle.
	for len(filters) > 0 {
		groups, err := d.search(conn, filters, "cn")
		if err != nil {
			return membership{}, err
		}
		filters = nil
		for _, group := range groups {
			if seen[group.DN] {
				continue
			}
			seen[group.DN] = true
			if len(seen) > maxGroups {
				return membership{}, fmt.Errorf("an account is in over %d groups", maxGroups)
			}
			m.groups = appendSpellings(m.groups, group)
			if !nestingKnown {
				filters = append(filters, parentFilters(group)...)
			}
		}
	}
	return m, nil
}

// appendSpellings adds each way in which a catalog can name the group: its name, its DN and its SID.
func appendSpellings(names []account.Name, group *ldap.Entry) []account.Name {
	for _, name := range namesOf(group, "cn") {
		names = append(names, account.Group(name))
	}
	if dn, err := account.DN(group.DN); err == nil { // Otherwise no catalog could spell it either.
		names = append(names, dn)
	}
	return append(names, sidsOf(group, "objectSid")...)
}

// parentFilters match the groups that have member as a direct member.
func parentFilters(member *ldap.Entry) []string {
	return []string{equalityFilter("member", member.DN), equalityFilter("uniqueMember", member.DN)}
}

func equalityFilter(attribute, value string) string {
	return "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
}

// search returns the entries that match any of filters.
func (d *Directory) search(conn *ldap.Conn, filters []string, nameAttribute string) ([]*ldap.Entry, error) {
	var entries []*ldap.Entry
	for batch := range slices.Chunk(filters, filtersPerSearch) {
		result, err := conn.SearchWithPaging(&ldap.SearchRequest{
			BaseDN:     d.cfg.Base,
			Scope:      ldap.ScopeWholeSubtree,
			Filter:     "(|" + strings.Join(batch, "") + ")",
			Attributes: []string{"sAMAccountName", "objectSid", nameAttribute},
		}, entriesPerPage)
		if err != nil {
			return nil, fmt.Errorf("search under %s: %w", d.cfg.Base, err)
		}
		entries = append(entries, result.Entries...)
	}
	return entries, nil
}

// sidsOf returns the well-formed SIDs in an attribute.
func sidsOf(entry *ldap.Entry, attribute string) (sids []account.Name) {
	for _, raw := range entry.GetEqualFoldRawAttributeValues(attribute) {
		if sid, ok := parseSID(raw); ok {
			sids = append(sids, sid)
		}
	}
	return sids
}

// parseSID reads the binary form of MS-DTYP, section 2.4.2.2: a byte for the revision, a byte for the number of
// sub-authorities, six bytes for the authority, and four for each sub-authority.
func parseSID(raw []byte) (sid account.Name, ok bool) {
	const headerSize = 8
	const subAuthoritySize = 4
	if len(raw) < headerSize {
		return sid, false
	}
	revision := raw[0]
	subAuthorities := int(raw[1])
	authority := binary.BigEndian.Uint64(raw) & (1<<48 - 1)
	if len(raw) != headerSize+subAuthoritySize*subAuthorities {
		return sid, false
	}
	text := fmt.Appendf(nil, "S-%d-%d", revision, authority)
	for subAuthority := range slices.Chunk(raw[headerSize:], subAuthoritySize) {
		text = fmt.Appendf(text, "-%d", binary.LittleEndian.Uint32(subAuthority))
	}
	return account.SID(string(text)), true
}
