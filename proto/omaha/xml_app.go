package omaha

func (p *Parser) readApp(app *App) {
	for p.scan.NextAttr() {
		if key, value := p.scan.Attr(); p.scan.Embedded() {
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

func (p *Parser) readAppChild(app *App) {
	s, action := &p.scan, ActionUnknown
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
	switch {
	case !p.addAction(action):
		s.FailElement(tooManyActions)
	case action == ActionPing && !app.HasPing:
		app.HasPing = true
		p.readCounted(app.Ping.set)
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
		p.readCounted(p.addEvent(s.Unread(), "<").set)
	case action == ActionData:
		data := p.data.add()
		for s.NextAttr() {
			data.set(s.Attr())
		}
		data.Text = s.Text()
	}
}

func (p *Parser) readCounted(set func(key, value string) bool) {
	for p.scan.NextAttr() {
		if key, value := p.scan.Attr(); !set(key, value) {
			p.scan.FailAttr(notANumber(p.scan.Key(), key, value))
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
