package omaha

import "github.com/rollcall-telemetry/rollcall/proto/internal/jsonscan"

func (p *Parser) readJSONApp(app *App) {
	s := &p.json
	for depth := s.Depth(); s.Next(depth); {
		if s.Kind() == jsonscan.Null {
			continue
		}
		key := s.Key()
		switch {
		case key == "ping":
			p.readJSONActions(app, ActionPing)
		case key == "updatecheck":
			p.readJSONActions(app, ActionUpdateCheck)
		case key == "event" || key == "events":
			p.readJSONActions(app, ActionEvent)
		case s.Kind() != jsonscan.Scalar:
			p.readJSONAppChild(app)
		case key == "fp": // The Rust client puts the fingerprint directly on the app.
			*p.fingerprints.add() = s.Text()
		default:
			p.setApp(app, key, s.Name(), s.Text())
		}
	}
	p.endApp(app)
}

// readJSONAppChild reads an app's other objects and arrays. A scalar with one of these names is an installer's own
// attribute, and does not come here.
func (p *Parser) readJSONAppChild(app *App) {
	s := &p.json
	switch s.Key() {
	case "data":
		p.readJSONActions(app, ActionData)
	case "disabled":
		p.readScalars(p.setDisabled)
	case "cached_items":
		p.readFingerprints("sha256")
	case "packages":
		for list := p.objects(""); list.next(); {
			for depth := s.Depth(); s.Next(depth); {
				if s.Key() == "package" {
					p.readFingerprints("fp")
				}
			}
		}
	}
}

func (p *Parser) readFingerprints(wanted string) {
	p.readScalars(func(key, value string) {
		if key == wanted {
			*p.fingerprints.add() = value
		}
	})
}

func (p *Parser) readJSONActions(app *App, action Action) {
	for list := p.objects(p.json.Key()); list.next(); {
		switch {
		case !p.addAction(action):
			p.json.Fail(tooManyActions)
		case action == ActionPing && !app.HasPing:
			app.HasPing = true
			p.readStrictMembers("ping", app.Ping.set, new(Ping).set)
		case action == ActionUpdateCheck && !app.HasUpdateCheck:
			app.HasUpdateCheck = true
			p.readScalars(app.UpdateCheck.set)
		case action == ActionEvent:
			event := p.addEvent(p.json.Unread(), "{")
			p.readStrictMembers("event", event.set, new(Event).set)
		case action == ActionData:
			data := p.data.add()
			p.readScalars(func(key, value string) {
				data.set(key, value)
				if key == "#text" {
					data.Text = value
				}
			})
		}
	}
}

// readStrictMembers passes each scalar member to set, and fails the scan if set returns false. An object or an array
// is an error only in place of a strict attribute. To find that out, it goes to probe, the setter of a throwaway value.
func (p *Parser) readStrictMembers(owner string, set, probe func(key, value string) bool) {
	s := &p.json
	for depth := s.Depth(); s.Next(depth); {
		kind := s.Kind()
		switch {
		case kind == jsonscan.Scalar && !set(s.Key(), s.Text()):
			s.Fail(notANumber(owner, s.Key(), s.Text()))
		case kind == jsonscan.Object && !probe(s.Key(), "{...}"):
			s.Fail(notANumber(owner, s.Key(), "{...}"))
		case kind == jsonscan.Array && !probe(s.Key(), "[...]"):
			s.Fail(notANumber(owner, s.Key(), "[...]"))
		}
	}
}
