package appv

import (
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/proto/vapr"
)

// verdict is why a client does not get a package or a connection group.
type verdict uint8

const (
	published verdict = iota
	forMachines
	forUsers
	notEntitled
	oldClient
	otherOS
	superseded
	optionalMembers
	missingMember
	userMember
)

// decision is what one client gets. Publish and Explain both read it, so they cannot disagree.
type decision struct {
	*Section
	query    vapr.Query
	caller   *account.Caller
	verdicts []verdict // of the packages
}

func (s *Section) decide(q vapr.Query, caller *account.Caller) decision {
	d := decision{s, q, caller, make([]verdict, len(s.packages))}
	for _, versions := range s.versions {
		taken := false // A client publishes one version of a package.
		for _, p := range slices.Backward(versions) {
			v := p.excludes(caller)
			if v == published {
				v = p.unfit(q)
			}
			if v == published && taken {
				v = superseded
			}
			d.verdicts[p.index], taken = v, taken || v == published
		}
	}
	return d
}

// judge also returns the member that keeps the group from the client, if one does.
func (d decision) judge(g *group) (verdict, vapr.Member) {
	if v := g.excludes(d.caller); v != published {
		return v, vapr.Member{}
	}
	isMachine := d.caller != nil && d.caller.IsMachine()
	available := func(p *pack) bool {
		// A user's request does not say which machine it is from, so a global package is taken to be there.
		return d.verdicts[p.index] == published || (d.verdicts[p.index] == forMachines && p.unfit(d.query) == published)
	}
	for _, member := range g.members {
		switch {
		case !d.query.HasVersion && (member.Optional || member.VersionID == ""):
			return optionalMembers, member
		case isMachine && d.onlyForUsers(member):
			return userMember, member
		case !member.Optional && !d.anyVersion(member, available):
			return missingMember, member
		}
	}
	return published, vapr.Member{}
}

// Publish returns what a client gets. Prepare must have passed for caller.
func (s *Section) Publish(q vapr.Query, caller *account.Caller) vapr.Publishing {
	d := s.decide(q, caller)
	answer := vapr.Publishing{Legacy: !q.HasVersion, Packages: make([]vapr.PublishedPackage, 0, len(s.packages))}
	for i, p := range s.packages {
		if d.verdicts[i] != published {
			continue
		}
		out := vapr.PublishedPackage{ID: p.id, VersionID: p.versionID, URL: p.url}
		if p.deployment != nil {
			out.Deployment = &p.deployment.Configuration
		}
		if c, conflict := p.userConfig(caller); c != nil {
			out.User, out.Conflict = &c.Configuration, conflict
		}
		answer.Packages = append(answer.Packages, out)
	}
	for _, g := range s.groups {
		if v, _ := d.judge(g); v == published {
			answer.Groups = append(answer.Groups, vapr.Group{ID: g.id, VersionID: g.versionID, Name: g.name, Priority: g.priority, Members: g.members})
		}
	}
	return answer
}
