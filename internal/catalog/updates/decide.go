package updates

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/version"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// decision is the answer to an update check.
type decision struct {
	release *release // nil unless one is offered
	status  string
	reason  Reason
	// first is set only for a mirror. It is the oldest of its releases, of which release is the last.
	first *release
}

func (a *app) decide(c *client) decision {
	if a.updateStatus != "" {
		return decision{status: a.updateStatus, reason: StatusIsFixed}
	}
	if len(a.originHosts) > 0 && c.request.OriginURL != "" && !a.originHosts.allow(c.originHost()) {
		return decision{status: omaha.StatusRestrictedHost, reason: OriginNotTaken}
	}
	newer := a.newerThan(c.app.Version)
	chosen, reason := upgrade(c, newer)
	if chosen == nil {
		if again, why := sameOrOlder(c, a.releases[len(newer):], reason != ""); again != nil {
			chosen, reason = again, why
		} else if first := firstInstall(c, a.releases); first != nil {
			chosen, reason = first, FirstInstall
		}
	}
	switch {
	case chosen == nil:
		return a.decline(c, reason)
	case c.app.UpdateCheck.UpdateDisabled == omaha.Yes:
		return decision{status: omaha.StatusNoUpdate, reason: UpdatesDisabled}
	case len(chosen.forUpdate.Packages) > 1 && (strings.HasPrefix(c.request.Protocol, "4") || c.speaksGupdate()):
		return decision{status: omaha.StatusUnsupportedProtocol, reason: NotExpressible}
	}
	offer := decision{release: chosen, status: omaha.StatusOK, reason: reason}
	if c.isMirror() && (reason == Offered || reason == SteppingStone) {
		return a.extendForMirror(c, offer)
	}
	return offer
}

// newerThan returns the releases above a version, newest first.
func (a *app) newerThan(current string) []*release {
	n := 0
	for n < len(a.releases) && version.Compare(a.releases[n].version, current) > 0 {
		n++
	}
	return a.releases[:n]
}

// upgrade picks the newest release that is open to c, unless a required one lies on the way.
// With none, it returns what keeps c from the newest that is meant for it, if any is.
func upgrade(c *client, newer []*release) (chosen *release, reason Reason) {
	// A new install skips required releases, but even an empty mirror needs them for its machines.
	installing := c.isInstalling() && !c.isMirror()
	closed := "" // a required version, of which another build may yet be open
	for _, r := range newer {
		if chosen != nil && (!r.required || installing || version.Compare(r.version, chosen.version) == 0) {
			continue
		}
		obstacle := r.obstacle(c)
		switch {
		case obstacle.concernsAudience():
		case (chosen != nil || r.version == closed) && obstacle == "": // Even outside a pin, which says how far to go.
			chosen, reason = r, SteppingStone
		case chosen != nil:
			chosen, reason, closed = nil, obstacle, r.version
		case !version.HasPrefix(r.version, c.app.UpdateCheck.TargetVersionPrefix):
			reason = cmp.Or(reason, Pinned)
		case obstacle != "":
			// A release that is beyond its pin, or not yet out, says less than one that it is waiting for.
			if reason == "" || reason == Pinned || reason == NotStarted {
				reason = obstacle
			}
		default:
			chosen, reason = r, Offered
		}
	}
	return chosen, reason
}

// sameOrOlder serves a client that asks for its own version again, or allows an older one.
// A version that the catalog still has for it is never rolled back, even if it is paused.
// Nor is one within its pin that waits for a newer release: that version was pruned, not withdrawn.
func sameOrOlder(c *client, releases []*release, waiting bool) (*release, Reason) {
	check := &c.app.UpdateCheck
	if check.RollbackAllowed != omaha.Yes && check.SameVersionUpdate != omaha.Yes {
		return nil, ""
	}
	listed := waiting && version.HasPrefix(c.app.Version, check.TargetVersionPrefix)
	for _, r := range releases {
		obstacle := r.obstacle(c)
		switch same := version.Compare(r.version, c.app.Version) == 0; {
		case obstacle.concernsAudience() || !version.HasPrefix(r.version, check.TargetVersionPrefix):
		case same && obstacle == "" && check.SameVersionUpdate == omaha.Yes:
			return r, Reinstall
		case same:
			listed = true
		case obstacle == "" && !listed && check.RollbackAllowed == omaha.Yes:
			return r, Rollback
		}
	}
	return nil, ""
}

// decline tells a machine that can run none of its channel's releases from one that merely has to wait.
func (a *app) decline(c *client, held Reason) decision {
	if len(a.releases) == 0 {
		return decision{status: omaha.StatusNoUpdate, reason: NoReleases}
	}
	var unfit, elsewhere Reason
	for _, r := range a.releases {
		switch obstacle := r.obstacle(c); {
		case obstacle.concernsMachine():
			if version.Compare(r.version, c.app.Version) <= 0 && obstacle != OtherPlatform {
				return decision{status: omaha.StatusNoUpdate, reason: cmp.Or(held, UpToDate)} // It runs that one already.
			}
			if version.Compare(r.version, c.app.Version) > 0 && (unfit == "" || unfit == OtherPlatform) {
				unfit = obstacle
			}
			elsewhere = OtherPlatform
		case obstacle.concernsAudience():
			elsewhere = cmp.Or(elsewhere, obstacle)
		default:
			return decision{status: omaha.StatusNoUpdate, reason: cmp.Or(held, UpToDate)}
		}
	}
	switch unfit {
	case "":
		return decision{status: omaha.StatusNoUpdate, reason: elsewhere}
	case WeakHardware:
		return decision{status: omaha.StatusHardwareNotSupported, reason: unfit}
	default:
		return decision{status: omaha.StatusOSNotSupported, reason: unfit}
	}
}

// obstacle returns the first thing that keeps r from c, or "". It ignores c's version and pin.
func (r *release) obstacle(c *client) Reason {
	if len(r.cohorts) > 0 && (c.cohort == nil || !slices.Contains(r.cohorts, c.cohort.id)) {
		return OtherCohort
	}
	if excluded := r.excludes(c); excluded != "" {
		return excluded
	}
	switch {
	case r.minOS != "" && version.Compare(leadingNumbers(c.osVersion), r.minOS) < 0:
		return OSTooOld
	case r.hardware.lacking(&c.request.Hardware) != "":
		return WeakHardware
	case !r.tokens.allow(c.app.UpdateCheck.Token):
		return NoToken
	case c.now.Before(r.start):
		return NotStarted
	case r.paused:
		return Paused
	case r.places != nil && r.rollout > 0 && c.bucket == noBucket:
		return DropsCohort
	case r.places != nil && r.places.of(c.bucket) >= r.rollout:
		return OutsideRollout
	}
	return ""
}

// leadingNumbers keeps a kernel's 6.1.0-18-amd64 from passing for a pre-release of 6.1.0.
func leadingNumbers(osVersion string) string {
	return osVersion[:len(osVersion)-len(strings.TrimLeft(osVersion, "0123456789."))]
}
