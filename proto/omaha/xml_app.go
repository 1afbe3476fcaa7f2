package omaha

import (
	"cmp"
	"strconv"
	"strings"
)

func (p *Parser) readApp(app *App) {
	freshness := p.readAppAttrs(app)
	for depth := p.scan.Depth(); p.scan.NextChild(depth); {
		p.readAppChild(app)
	}
	if app.HasPing {
		// Keystone puts the ping's freshness on the app.
		app.Ping.Freshness = cmp.Or(app.Ping.Freshness, freshness)
	}
	app.Actions = p.actions.take()
	app.Events = p.events.take()
	app.Data = p.data.take()
	app.Extra = p.extra.take()
	app.DisabledReasons = p.reasons.take()
	app.Fingerprints = p.fingerprints.take()
}

func (p *Parser) readAppChild(app *App) {
	action := ActionUnknown
	switch p.scan.Key() {
	case "disabled":
		for p.scan.NextAttr() {
			p.readDisabledAttr()
		}
		return
	case "packages":
		p.readPackages()
		return
	case "ping":
		action = ActionPing
	case "updatecheck":
		action = ActionUpdateCheck
	case "event":
		action = ActionEvent
	case "data":
		action = ActionData
	}
	if len(p.actions.items) == maxActions {
		p.scan.FailElement("the apps of a request may have " + strconv.Itoa(maxActions) + " children in all")
		return
	}
	*p.actions.add() = action

	switch {
	case action == ActionPing && !app.HasPing:
		app.HasPing = true
		p.readPing(&app.Ping)
	case action == ActionUpdateCheck && !app.HasUpdateCheck:
		app.HasUpdateCheck = true
		p.readUpdateCheck(&app.UpdateCheck)
	case action == ActionEvent:
		p.readEvent(p.addEvent())
	case action == ActionData:
		p.readData(p.data.add())
	}
}

// addEvent grows a long list once, to the most that the body can still need, since events are large.
func (p *Parser) addEvent() *Event {
	const long = 512
	if n := len(p.events.items); n >= long && n == cap(p.events.items) {
		p.events.reserve(min(n+1+strings.Count(p.scan.Unread(), "<"), maxActions))
	}
	return p.events.add()
}

func (p *Parser) readDisabledAttr() {
	if key, value := p.scan.Attr(); key == "reason" {
		if reason := parseInt(value); reason.Set {
			*p.reasons.add() = reason.Value
		}
	}
}

func (p *Parser) readPackages() {
	for depth := p.scan.Depth(); p.scan.NextChild(depth); {
		for p.scan.Key() == "package" && p.scan.NextAttr() {
			if key, value := p.scan.Attr(); key == "fp" {
				*p.fingerprints.add() = value
			}
		}
	}
}

func (p *Parser) readAppAttrs(app *App) (freshness string) {
	for p.scan.NextAttr() {
		if p.scan.Embedded() {
			p.readDisabledAttr()
			continue
		}
		switch key, value := p.scan.Attr(); key {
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
			freshness = strings.TrimSpace(value)
		default:
			p.readEngineAttr(app, key, value)
		}
	}
	return freshness
}

// readEngineAttr reads what update_engine adds on ChromeOS and Flatcar. What is left is extra.
func (p *Parser) readEngineAttr(app *App, key, value string) {
	switch key {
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
			*p.extra.add() = Attribute{Name: p.scan.AttrName(), Value: value}
		}
	}
}
