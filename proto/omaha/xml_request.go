package omaha

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

func (p *Parser) readXML() error {
	s := &p.scan
	if !s.Root() {
		return s.Err()
	}
	if err := p.checkRoot(); err != nil {
		return err
	}
	p.readRequestAttrs()
	if err := s.Err(); err != nil {
		return err
	}
	switch protocol := p.request.Protocol; protocol {
	case "3.0", "3.1":
	case "":
		return fmt.Errorf("%w: the request has no protocol attribute; %s", ErrUnsupportedProtocol, supported)
	default:
		return fmt.Errorf("%w: XML %s; %s", ErrUnsupportedProtocol, xmlscan.Quote(protocol), supported)
	}

	for depth := s.Depth(); s.NextChild(depth); {
		switch s.Key() {
		case "hw":
			p.readHardware(&p.request.Hardware)
		case "os":
			p.readOS(&p.request.OS)
		case "app":
			if len(p.apps.items) == MaxApps {
				return fmt.Errorf("%w: line %d: a request may hold %d", ErrTooManyApps, s.Line(), MaxApps)
			}
			p.readApp(p.apps.add())
		}
	}
	p.request.Apps = p.apps.take()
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

func (p *Parser) readRequestAttrs() {
	r := &p.request
	var olderVersion string
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
		case "protocol":
			r.Protocol = strings.TrimSpace(value)
		case "requestid":
			r.RequestID = strings.TrimSpace(value)
		case "sessionid":
			r.SessionID = strings.TrimSpace(value)
		case "userid":
			r.UserID = strings.TrimSpace(value)
		case "dedup":
			r.Dedup = value
		case "updater":
			r.Updater = value
		case "updaterversion":
			r.UpdaterVersion = value
		case "version":
			olderVersion = value
		case "updaterchannel":
			r.UpdaterChannel = value
		case "shell_version":
			r.ShellVersion = value
		case "prodversion":
			r.ProdVersion = value
		case "prodchannel":
			r.ProdChannel = value
		case "installsource":
			r.InstallSource = value
		case "testsource":
			r.TestSource = value
		case "originurl":
			r.OriginURL = value
		case "lang":
			r.Lang = value
		case "acceptformat":
			r.AcceptFormat = value
		case "dlpref":
			r.DownloadPreference = value
		case "periodoverridesec":
			r.PeriodOverrideSec = parseInt(value)
		case "ismachine":
			r.IsMachine = parseFlag(value)
		case "domainjoined":
			r.DomainJoined = parseFlag(value)
		case "os":
			r.UpdaterOS = value
		case "arch":
			r.UpdaterArch = value
		case "nacl_arch":
			r.NaClArch = value
		case "wow64":
			r.Wow64 = parseFlag(value)
		}
	}
	r.UpdaterVersion = cmp.Or(r.UpdaterVersion, olderVersion)
}

func (p *Parser) readHardware(hw *Hardware) {
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
		case "physmemory":
			hw.PhysMemory = parseInt(value)
		case "sse":
			hw.SSE = parseFlag(value)
		case "sse2":
			hw.SSE2 = parseFlag(value)
		case "sse3":
			hw.SSE3 = parseFlag(value)
		case "ssse3":
			hw.SSSE3 = parseFlag(value)
		case "sse41":
			hw.SSE41 = parseFlag(value)
		case "sse42":
			hw.SSE42 = parseFlag(value)
		case "avx":
			hw.AVX = parseFlag(value)
		}
	}
}

func (p *Parser) readOS(os *OS) {
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
		case "platform":
			os.Platform = value
		case "version":
			os.Version = value
		case "sp":
			os.ServicePack = value
		case "arch":
			os.Arch = value
		}
	}
}
