package updates

import (
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/counting/version"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// A mirror is a Nebraska server that copies releases for machines of its own. It learns which releases are required
// only from a response with several manifests. So it is offered at once every release that a machine would take in
// turn: the required ones, which Nebraska calls floors, and then the target.

func (c *client) isMirror() bool {
	return c.app.MultiManifestOK == omaha.Yes && c.request.Format == omaha.XML
}

// nextRelease returns what c would be offered once it has r, or nil.
func (a *app) nextRelease(c *client, r *release) (*release, Reason) {
	return upgrade(c, a.newerThan(r.version))
}

// extendForMirror moves an offer on to the last release that fits in one response with it.
// A mirror fetches every manifest's packages from the first URL, so a release in another folder must wait.
func (a *app) extendForMirror(c *client, d decision) decision {
	d.first = d.release
	for {
		next, reason := a.nextRelease(c, d.release)
		if next == nil || next.folder() != d.first.folder() {
			return d
		}
		d.release = next
		d.reason = reason
	}
}

func (r *release) folder() string {
	return r.forUpdate.URLs[0]
}

// appendManifests lists a mirror's releases, oldest first. It adds nothing for any other client.
func (a *app) appendManifests(manifests []omaha.Manifest, c *client, d *decision) []omaha.Manifest {
	for r := d.first; r != nil; r, _ = a.nextRelease(c, r) {
		isTarget := r == d.release
		manifests = append(manifests, omaha.Manifest{Update: r.formFor(c), IsFloor: r.required, IsTarget: isTarget})
		if isTarget {
			break
		}
	}
	return manifests
}

// explainFloor returns "" unless r is on a mirror's way to its target.
func (a *app) explainFloor(c *client, d *decision, r *release) string {
	for _, manifest := range a.appendManifests(nil, c, d) {
		if manifest.Update == r.formFor(c) && !manifest.IsTarget {
			return "is sent too, as a floor that the mirror's machines may not skip"
		}
	}
	if d.first == nil || version.Compare(r.version, d.release.version) <= 0 {
		return ""
	}
	if next, _ := a.nextRelease(c, d.release); next == r {
		return fmt.Sprintf("waits for the mirror's next check, as it is not in the folder %q", d.release.folder())
	}
	return ""
}
