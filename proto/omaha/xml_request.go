package omaha

import "fmt"

func (p *Parser) readXML() error {
	s := &p.scan
	if !s.Root() {
		return s.Err()
	}
	if err := p.checkRoot(); err != nil {
		return err
	}
	for s.NextAttr() {
		p.setRequest(s.Attr())
	}
	if err := s.Err(); err != nil {
		return err
	}
	if err := p.checkProtocol(); err != nil {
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
			p.readApp(p.apps.add())
		}
	}
	s.End()
	return s.Err()
}

func (p *Parser) checkRoot() error {
	s := &p.scan
	switch s.Key() {
	case "request":
		return nil
	case "gupdate":
		return fmt.Errorf("%w: 2.0 (the root element is gupdate); %s", ErrUnsupportedProtocol, supported)
	case "client_data":
		s.FailElement("the root element is " + s.QuoteName() + ": this is an App-V report, not an Omaha request")
	default:
		s.FailElement("the root element is " + s.QuoteName() + `, not "request"`)
	}
	return s.Err()
}
