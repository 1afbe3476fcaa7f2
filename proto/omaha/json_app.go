package omaha

import "github.com/rollcall-telemetry/rollcall/proto/internal/jsonscan"

func (p *Parser) readJSONApp(app *App) {
	s := &p.json
	for depth := s.Depth(); s.Next(depth); {
		switch key := s.Key(); {
		case s.Kind() == jsonscan.Null:
		case key == "ping":
			p.readJSONActions(app, ActionPing)
		case key == "updatecheck":
			p.readJSONActions(app, ActionUpdateCheck)
		case key == "event" || key == "events":
			p.readJSONActions(app, ActionEvent)
		case s.Kind() != jsonscan.Scalar:
			p.readJSONAppChild(app)
		case key == "fp": // the Rust client's place for it
			*p.fingerprints.add() = s.Text()
		default:
			p.setApp(app, key, s.Name(), s.Text())
		}
	}
	p.endApp(app)
}

// readJSONAppChild reads the objects whose names an installer may also give to a plain attribute.
func (p *Parser) readJSONAppChild(app *App) {
	switch s := &p.json; s.Key() {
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
			p.readJSONCounted("ping", app.Ping.set, new(Ping).set)
		case action == ActionUpdateCheck && !app.HasUpdateCheck:
			app.HasUpdateCheck = true
			p.readScalars(app.UpdateCheck.set)
		case action == ActionEvent:
			p.readJSONCounted("event", p.addEvent(p.json.Unread(), "{").set, new(Event).set)
		case action == ActionData:
			data := p.data.add()
			p.readScalars(func(key, value string) {
				if data.set(key, value); key == "#text" {
					data.Text = value
				}
			})
		}
	}
}

// readJSONCounted tries an object or a list on probe, which only shows whether its key is a counted number's.
func (p *Parser) readJSONCounted(owner string, set, probe func(key, value string) bool) {
	s := &p.json
	for depth := s.Depth(); s.Next(depth); {
		switch kind := s.Kind(); {
		case kind == jsonscan.Scalar && !set(s.Key(), s.Text()):
			s.Fail(notANumber(owner, s.Key(), s.Text()))
		case kind == jsonscan.Object && !probe(s.Key(), "{...}"):
			s.Fail(notANumber(owner, s.Key(), "{...}"))
		case kind == jsonscan.Array && !probe(s.Key(), "[...]"):
			s.Fail(notANumber(owner, s.Key(), "[...]"))
		}
	}
}
