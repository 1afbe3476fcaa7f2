package updates

import (
	"encoding/base64"
	"encoding/hex"
	"path"
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// The events of actions.
const (
	preinstallEvent  = "preinstall"
	installEvent     = "install"
	updateEvent      = "update"
	postinstallEvent = "postinstall"
)

// The attributes that update_engine reads.
const (
	// ChromeOS takes an older version only with this attribute.
	rollbackAttribute = "_rollback"
	// Unless this is true, a machine whose update failed waits from 1 to 16 days before it downloads again.
	backoffAttribute = "DisablePayloadBackoff"
	hashAttribute    = "sha256"
)

// forms holds one release as each family of clients reads it. They are prepared when the catalog is read.
type forms struct {
	// Both have an install and an update action, from which Windows picks the one that it needs.
	// Chromium is told only the first, so they differ in their order.
	forInstall, forUpdate omaha.Update

	forChromeOS, forFlatcar, forGoOmaha omaha.Update
}

// prepareForms writes u in every form. u must have at least one package.
func prepareForms(u omaha.Update) forms {
	return forms{
		forInstall:  standardForm(u, installEvent, updateEvent),
		forUpdate:   standardForm(u, updateEvent, installEvent),
		forChromeOS: chromeOSForm(u),
		forFlatcar:  flatcarForm(u),
		forGoOmaha:  goOmahaForm(u),
	}
}

// formFor returns the update as c's family reads it.
func (f *forms) formFor(c *client) *omaha.Update {
	switch c.form() {
	case family.ChromeOSForm:
		return &f.forChromeOS
	case family.FlatcarForm:
		return &f.forFlatcar
	case family.GoOmahaForm:
		return &f.forGoOmaha
	default:
		if c.isInstalling() {
			return &f.forInstall
		}
		return &f.forUpdate
	}
}

// standardForm has an action for each of the two events, in that order, if there is anything to run.
// Windows would run its installer with no arguments if the action for its own case were missing.
func standardForm(u omaha.Update, firstEvent, secondEvent string) omaha.Update {
	// An event with no action of its own gets a copy of model.
	model := omaha.Step{Run: installer(u.Packages[0].Name)}
	if i := slices.IndexFunc(u.Steps, installs); i >= 0 {
		model = u.Steps[i]
	} else if model.Run == "" {
		return u
	}
	steps := stepsOf(u, preinstallEvent)
	for _, event := range []string{firstEvent, secondEvent} {
		if own := stepsOf(u, event); len(own) > 0 {
			steps = append(steps, own...)
		} else {
			model.Event = event
			steps = append(steps, model)
		}
	}
	steps = append(steps, stepsOf(u, postinstallEvent)...)
	u.Steps = steps
	return u
}

func stepsOf(u omaha.Update, event string) []omaha.Step {
	return slices.DeleteFunc(slices.Clone(u.Steps), func(step omaha.Step) bool { return step.Event != event })
}

func installs(step omaha.Step) bool {
	return step.Event == installEvent || step.Event == updateEvent
}

// installer returns name if Windows can run that file, or else "".
// Chromium would look for any other name inside its package.
func installer(name string) string {
	if kind := strings.ToLower(path.Ext(name)); kind == ".exe" || kind == ".msi" {
		return name
	}
	return ""
}

// chromeOSForm starts with a postinstall action that has the payload's hash.
// update_engine finds that action anywhere, but Nebraska's mirror copies only the first.
func chromeOSForm(u omaha.Update) omaha.Update {
	postinstall := omaha.Step{Event: postinstallEvent}
	others := slices.Clone(u.Steps)
	if i := slices.IndexFunc(others, func(step omaha.Step) bool { return step.Event == postinstallEvent }); i >= 0 {
		postinstall = others[i]
		others = slices.Delete(others, i, i+1)
	}
	u.Steps = slices.Insert(others, 0, withHash(postinstall, u.Packages[0]))
	return u
}

// flatcarForm has the hash on every action, or ue-rs would reject the whole response.
func flatcarForm(u omaha.Update) omaha.Update {
	u = chromeOSForm(u)
	for i, step := range u.Steps {
		u.Steps[i] = withHash(step, u.Packages[0])
	}
	if postinstall := &u.Steps[0]; !hasAttribute(postinstall.Extra, backoffAttribute) {
		postinstall.Extra = append([]omaha.Attribute{{Name: backoffAttribute, Value: "true"}}, postinstall.Extra...)
	}
	return u
}

// goOmahaForm is for the go-omaha library, whose Package.Verify accepts hash_sha256 only in base64.
func goOmahaForm(u omaha.Update) omaha.Update {
	u = chromeOSForm(u)
	u.Packages = slices.Clone(u.Packages)
	for i, file := range u.Packages {
		if file.SHA1 != "" { // Without it Verify fails anyway, so the protocol's own form serves better.
			u.Packages[i].SHA256 = hexToBase64(file.SHA256)
		}
	}
	return u
}

// withHash adds the payload's hash to step, unless the catalog gives one for it.
func withHash(step omaha.Step, payload omaha.Package) omaha.Step {
	if !hasAttribute(step.Extra, hashAttribute) {
		hash := omaha.Attribute{Name: hashAttribute, Value: hexToBase64(payload.SHA256)}
		step.Extra = append(slices.Clip(step.Extra), hash)
	}
	return step
}

func hasAttribute(attributes []omaha.Attribute, name string) bool {
	return slices.ContainsFunc(attributes, func(a omaha.Attribute) bool { return a.Name == name })
}

func hexToBase64(hash string) string {
	sum, _ := hex.DecodeString(hash) // readPackage has encoded it.
	return base64.StdEncoding.EncodeToString(sum)
}
