package omaha

func (p *Parser) readXML() error {
	s := &p.scan
	if !s.Root() {
		return s.Err()
	}
	channel, err := p.readRoot()
	if err != nil {
		return err
	}

	for depth := s.Depth(); s.NextChild(depth); {
		switch s.Key() {
		case "hw":
			for s.NextAttr() {
				p.request.Hardware.set(s.Attr())
			}
		case "os":
			for s.NextAttr() {
				p.request.OS.set(s.Attr())
			}
		case "app":
			if len(p.apps.items) == MaxApps {
				return tooManyApps(s.Line())
			}
			app := p.apps.add()
			p.readApp(app)
			if app.AP == "" && app.Tag == "" {
				app.Tag = channel
			}
		}
	}
	s.End()
	return s.Err()
}

// readRoot reads the root's attributes. In protocol 2.0 they can give a default channel for the apps, which it returns.
func (p *Parser) readRoot() (channel string, err error) {
	s := &p.scan
	switch s.Key() {
	case "request":
		for s.NextAttr() {
			p.setRequest(s.Attr())
		}
		if s.Err() == nil {
			return "", p.checkProtocol()
		}
	case "gupdate":
		return p.readGupdateRoot()
	case "client_data":
		s.FailElement("the root element is " + s.QuoteName() + ": this is an App-V report, not an Omaha request")
	default:
		s.FailElement("the root element is " + s.QuoteName() + `, not "request" or "gupdate"`)
	}
	return "", s.Err()
}
