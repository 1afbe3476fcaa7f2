package appv

import (
	"math"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/yamlfile"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// group is a connection group. Every client that gets it gets the same members, as they share its version id.
type group struct {
	entry
	priority uint8
	members  []vapr.Member
}

func (s *Section) readGroups(node yamlfile.Node) {
	// A client picks among the groups that hold a package by their priority, so each such pair must be unique.
	type rank struct {
		packageID string
		priority  uint8
	}
	lines := map[string]int{}
	ranks := map[rank]*group{}
	for _, item := range node.List() {
		g := s.readGroup(item)
		for _, id := range []string{g.id, g.versionID} {
			if first, twice := lines[id]; twice && id != "" {
				item.Failf("the connection group on line %d already has %s", first, id)
			}
		}
		for _, member := range g.members {
			if other := ranks[rank{member.ID, g.priority}]; other != nil {
				item.Failf("the connection group on line %d also has %.80q, and the same priority: "+
					"a client could not choose between them",
					other.line, s.nameOf(member))
			}
			ranks[rank{member.ID, g.priority}] = g
		}
		lines[g.id] = g.line
		lines[g.versionID] = g.line
		s.groups = append(s.groups, g)
	}
}

func (s *Section) readGroup(node yamlfile.Node) *group {
	e, fields := s.readEntry(node, "priority", "packages")
	g := &group{entry: e, priority: uint8(fields.Get("priority").Int(0, math.MaxUint8))}
	items := fields.Require("packages").List()
	listed := map[string]bool{}
	hasMandatory := false
	for _, item := range items {
		member := readMember(item)
		hasMandatory = hasMandatory || !member.Optional
		if member.ID == "" {
			continue // readMember has recorded the error.
		}
		switch {
		case listed[member.ID]:
			item.Failf("the package %s is in this connection group twice", member.ID)
		case len(s.versions[member.ID]) == 0:
			item.Failf("no package of the catalog has the id %s", member.ID)
		case !s.anyVersion(member, func(*packageVersion) bool { return true }):
			item.Failf("the catalog has no version %s of %.80q", member.VersionID, s.nameOf(member))
		case g.machinesOnly && s.onlyForUsers(member):
			item.Failf("a global connection group cannot hold %.80q, which is published to users", s.nameOf(member))
		default:
			listed[member.ID] = true
			g.members = append(g.members, member)
		}
	}
	if len(items) > 0 && !hasMandatory {
		node.Failf("a connection group needs a package that is not optional")
	}
	return g
}

func readMember(node yamlfile.Node) vapr.Member {
	fields := node.Fields("id", "version_id", "optional")
	return vapr.Member{
		ID:        readGUID(fields.Require("id")),
		VersionID: readGUID(fields.Restriction("version_id")),
		Optional:  fields.Get("optional").Bool(),
	}
}

// anyVersion reports whether test holds for a package that could be this member.
func (s *Section) anyVersion(member vapr.Member, test func(*packageVersion) bool) bool {
	return slices.ContainsFunc(s.versions[member.ID], func(p *packageVersion) bool {
		return (member.VersionID == "" || member.VersionID == p.versionID) && test(p)
	})
}

func (s *Section) onlyForUsers(member vapr.Member) bool {
	return !s.anyVersion(member, func(p *packageVersion) bool { return !p.usersOnly })
}

// nameOf returns the name of a member's package, which must be in the catalog.
func (s *Section) nameOf(member vapr.Member) string {
	return s.versions[member.ID][0].name
}
