// Package family describes the families of Omaha clients, and what their events mean.
//
// The protocol numbers its events, but each client uses those numbers in its own way. For Windows,
// event type 3 with result 1 ends an update. For Flatcar it only says that a reboot is due, and the
// same type with result 0 may say no more than that the server was down. Everything that differs
// between clients is a field of [Family], so a new client or fork is one entry in families.go.
package family

import (
	"slices"

	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// Client is what a request says about the program that sent it.
type Client struct {
	JSON           bool
	Protocol       string
	Updater        string
	UpdaterVersion string
	Platform       string
	ServicePack    string
	HasMachineID   bool
}

// Family is a group of clients that report an update in the same way.
type Family struct {
	// Name is stored with each event, so it must never change.
	Name string
	// Codes names the list that explains its error codes.
	Codes string
	// Form is how an offer must be written for it.
	Form Form

	// recognises reports whether a client belongs to this family, if it belongs to no earlier one.
	// It takes a copy, because a pointer would put the Client on the heap for every request.
	recognises func(Client) bool

	// successes are the events that decide an attempt as succeeded.
	successes []eventKind
	// reportsBoot says that it sends event 3/2 after a boot, whether or not an update came before.
	reportsBoot bool
	// decidesAtBoot says that an applied update succeeds only when the new version boots.
	decidesAtBoot bool
	// rollbackCode, if not 0, is the error with which the old version reports that the new one did not boot.
	rollbackCode int32
	// flagBits is how many of an error code's top bits are flags, and not part of the code.
	flagBits int
	// failedChecks are the error codes which say that the update check itself failed.
	failedChecks []codeRange

	// EmptyPingIsActive says that its first ping has no fields, and that later ones count it as active.
	EmptyPingIsActive bool
	// ResendsInSameSession says that a request which is sent again is sure to keep its session id.
	// Not every client's does: Chrome on iOS keeps only the request id.
	ResendsInSameSession bool
}

// Form is a way to write an offer. The catalog prepares each release in every form.
type Form int

// The forms of an offer.
const (
	// StandardForm has an install and an update action that run the installer.
	StandardForm Form = iota
	// ChromeOSForm has the payload's hash, in base64, on a postinstall action.
	ChromeOSForm
	// FlatcarForm has that hash on every action, and turns off the wait after a failed update.
	FlatcarForm
	// GoOmahaForm is ChromeOSForm with each package's hash_sha256 in base64 too.
	GoOmahaForm
)

type eventKind struct{ eventType, result int32 }

type codeRange struct{ first, last int32 }

// Of returns the client's family.
func Of(c *Client) *Family {
	for _, f := range families {
		if f.recognises(*c) {
			return f
		}
	}
	return Omaha
}

// OfRequest returns the family of the client that sent req.
func OfRequest(req *omaha.Request, hasMachineID bool) *Family {
	platform := req.OS.Platform
	if platform == "" {
		platform = req.UpdaterOS
	}
	return Of(&Client{
		JSON:           req.Format == omaha.JSON,
		Protocol:       req.Protocol,
		Updater:        req.Updater,
		UpdaterVersion: req.UpdaterVersion,
		Platform:       platform,
		ServicePack:    req.OS.ServicePack,
		HasMachineID:   hasMachineID,
	})
}

// All lists every family.
func All() []*Family {
	return append(slices.Clone(families), Omaha)
}
