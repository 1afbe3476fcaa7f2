package omaha

func (p *Parser) readApp(app *App) {
	for p.scan.NextAttr() {
		key, value := p.scan.Attr()
		if p.scan.Embedded() {
			p.setDisabled(key, value)
		} else {
			p.setApp(app, key, p.scan.AttrName(), value)
		}
	}
	for depth := p.scan.Depth(); p.scan.NextChild(depth); {
		p.readAppChild(app)
	}
	p.endApp(app)
}

// readAppChild reads one child of an app. A second ping or update check is listed in Actions, so that it gets
// a reply, but its attributes are ignored.
func (p *Parser) readAppChild(app *App) {
	s := &p.scan
	action := ActionUnknown
	switch s.Key() {
	case "disabled":
		for s.NextAttr() {
			p.setDisabled(s.Attr())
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
	if !p.addAction(action) {
		s.FailElement(tooManyActions)
		return
	}
	switch {
	case action == ActionPing && !app.HasPing:
		app.HasPing = true
		p.readStrictAttrs(app.Ping.set)
	case action == ActionUpdateCheck && !app.HasUpdateCheck:
		app.HasUpdateCheck = true
		if p.request.Protocol == gupdateProtocol {
			p.readGupdateCheck(app)
			return
		}
		for s.NextAttr() {
			app.UpdateCheck.set(s.Attr())
		}
	case action == ActionEvent:
		event := p.addEvent(s.Unread(), "<")
		p.readStrictAttrs(event.set)
	case action == ActionData:
		data := p.data.add()
		for s.NextAttr() {
			data.set(s.Attr())
		}
		data.Text = s.Text()
	}
}

// readStrictAttrs passes each attribute to set, and fails the scan if set returns false.
func (p *Parser) readStrictAttrs(set func(key, value string) bool) {
	for p.scan.NextAttr() {
		key, value := p.scan.Attr()
		if !set(key, value) {
			p.scan.FailAttr(notANumber(p.scan.Key(), key, value))
		}
	}
}

func (p *Parser) readPackages() {
	for depth := p.scan.Depth(); p.scan.NextChild(depth); {
		for p.scan.Key() == "package" && p.scan.NextAttr() {
			key, value := p.scan.Attr()
			if key == "fp" {
				*p.fingerprints.add() = value
			}
		}
	}
}
