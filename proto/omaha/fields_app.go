package omaha

import (
	"cmp"
	"strconv"
	"strings"
)

var tooManyActions = "the apps of a request may have " + strconv.Itoa(maxActions) + " children in all"

// setApp stores one attribute of an app, in its field or else in Extra. The key is the name in lower case.
func (p *Parser) setApp(app *App, key, name, value string) {
	switch key {
	case "appid":
		app.ID = strings.TrimSpace(value)
	case "version":
		app.Version = value
	case "nextversion":
		app.NextVersion = value
	case "lang":
		app.Lang = value
	case "brand":
		app.Brand = value
	case "client":
		app.Client = value
	case "experiments":
		app.Experiments = value
	case "iid":
		app.InstallID = strings.TrimSpace(value)
	case "installage":
		app.InstallAge = parseInt32(value)
	case "installdate":
		app.InstallDate = parseInt32(value)
	case "installsource":
		app.InstallSource = value
	case "installedby":
		app.InstalledBy = value
	case "ap":
		app.AP = value
	case "tag":
		app.Tag = value
		*p.extra.add() = Attribute{Name: name, Value: value}
	case "multi_manifest_ok":
		app.MultiManifestOK = parseFlag(value)
		*p.extra.add() = Attribute{Name: name, Value: value}
	case "track":
		app.Track = value
	case "release_channel":
		app.ReleaseChannel = value
	case "cohort":
		app.Cohort = value
	case "cohorthint":
		app.CohortHint = value
	case "cohortname":
		app.CohortName = value
	case "enabled":
		app.Enabled = parseFlag(value)
	case "ping_freshness":
		p.appFreshness = strings.TrimSpace(value)
	case "from_track":
		app.FromTrack = value
	case "from_version":
		app.FromVersion = value
	case "board":
		app.Board = value
	case "hardware_class":
		app.HardwareClass = value
	case "requisition":
		app.Requisition = value
	case "fingerprint":
		app.Fingerprint = value
	case "delta_okay":
		app.DeltaOkay = parseFlag(value)
	case "bootid":
		app.BootID = strings.TrimSpace(value)
	case "machineid":
		app.MachineID = strings.TrimSpace(value)
	case "machinealias":
		app.MachineAlias = value
	case "oem":
		app.OEM = value
	case "oemversion":
		app.OEMVersion = value
	case "alephversion":
		app.AlephVersion = value
	case "tttoken":
		// A misplaced secret must not be stored with the extras.
	default:
		if key != "xmlns" && !strings.HasPrefix(key, "xmlns:") {
			*p.extra.add() = Attribute{Name: name, Value: value}
		}
	}
}

// addAction returns false when the request has had too many.
func (p *Parser) addAction(action Action) bool {
	if len(p.actions.items) == maxActions {
		return false
	}
	*p.actions.add() = action
	return true
}

// addEvent adds an empty event. Events are large, so a long list does not keep doubling: it grows once, to the most
// that the rest of the body could need. Every event in the unread text starts with opener, which gives that bound.
func (p *Parser) addEvent(unread, opener string) *Event {
	const long = 512
	if n := len(p.events.items); n >= long && n == cap(p.events.items) {
		p.events.reserve(min(n+1+strings.Count(unread, opener), maxActions))
	}
	return p.events.add()
}

func (p *Parser) setDisabled(key, value string) {
	if key == "reason" {
		if reason := parseInt(value); reason.Set {
			*p.reasons.add() = reason.Value
		}
	}
}

// endApp gives the app the list items that were added since the previous app.
func (p *Parser) endApp(app *App) {
	if app.HasPing {
		// Keystone puts the ping's freshness on the app.
		app.Ping.Freshness = cmp.Or(app.Ping.Freshness, p.appFreshness)
	}
	p.appFreshness = ""
	app.Actions = p.actions.take()
	app.Events = p.events.take()
	app.Data = p.data.take()
	app.Extra = p.extra.take()
	app.DisabledReasons = p.reasons.take()
	app.Fingerprints = p.fingerprints.take()
}
