package updates

import (
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

const gupdateProtocol = "2.0"

// speaksGupdate is true for protocol 2.0 and for Chromium's self-hosted extensions. That protocol
// has no cohorts, so such a client cannot keep a rollout bucket, and an offer is a single file.
func (c *client) speaksGupdate() bool {
	return c.request.Protocol == gupdateProtocol
}

// keepGupdateToken repeats the client's tttoken, because in protocol 2.0 a response without one deletes it.
func keepGupdateToken(req *omaha.Request, app *omaha.App, check *omaha.Reply) {
	if req.Protocol == gupdateProtocol && check.Token == "" {
		check.Token = app.UpdateCheck.Token
	}
}

// firstInstall returns a release for a new client that can have no bucket, when no release is at 100%.
// Such a client has no version to stay on while it waits, so it gets the release that is furthest along.
func firstInstall(c *client, releases []*release) *release {
	if !c.speaksGupdate() || !c.isInstalling() {
		return nil
	}
	var furthest *release
	for _, r := range releases {
		if r.obstacle(c) != DropsCohort || !c.pinAllows(r.version) {
			continue
		}
		if furthest == nil || r.rollout > furthest.rollout {
			furthest = r
		}
	}
	return furthest
}

func explainGupdate(c *client) []string {
	if !c.speaksGupdate() || c.bucket != noBucket {
		return nil
	}
	return []string{"Its protocol, 2.0, has no cohorts, and it sends no id, so it can be in no rollout below 100%."}
}
