package omaha

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
	"github.com/rollcall-telemetry/rollcall/proto/internal/jsonscan"
)

// MaxApps is the most apps that one request may hold.
const MaxApps = 1000

// maxActions bounds the memory that a request can claim, as an 8-byte <event/> fills a 352-byte Event.
// It is more than fit in 1 MiB when each event has a type and a result.
const maxActions = 1 << 15

// The errors of Parse that a caller may want to tell apart, with errors.Is.
// Any other error means that the request is malformed.
var (
	ErrEmpty               = errors.New("the body is empty")
	ErrUnsupportedProtocol = errors.New("unsupported protocol")
	ErrTooManyApps         = errors.New("too many apps")
)

const supportedProtocols = "XML 2.0 (in gupdate), 3.0 and 3.1, and JSON 3.0, 3.1 and 4.0, are supported"

// Parser reads requests, reusing its memory so that it soon allocates nothing.
// The zero value is ready. It must not be copied, or used by two goroutines at once.
type Parser struct {
	scan    xmlscan.Scanner // decodes the body for either format
	json    jsonscan.Scanner
	request Request

	// These are fallbacks, which apply only if the usual attribute turns out to be missing.
	versionAttr  string // the request's version, the older name of updaterversion
	appFreshness string // a ping_freshness on the current app, and not on its ping

	apps         list[App]
	actions      list[Action]
	events       list[Event]
	data         list[Data]
	extra        list[Attribute]
	reasons      list[int64]
	fingerprints list[string]
}

// Parse reads one request, taking its format and encoding from its bytes.
//
// The result points into body and into the parser. It is valid until the next Parse, and only while
// body stays unchanged, so clone any string that is to be kept. All its strings are valid UTF-8.
// An error says why and where, quotes little of the body and never a tttoken, and may be kept.
//
// Unknown elements, attributes and members are ignored. It is an error if the apps have more than 32,768 children
// in all. That limits the memory: 1 MiB of <event/> takes 12 MB to read, and the worst 1 MiB body under 40 MB.
// The next Parse frees unusually large buffers.
func (p *Parser) Parse(body []byte) (*Request, error) {
	p.reset()
	p.scan.Reset(body)
	if p.scan.Blank() {
		return nil, ErrEmpty
	}
	var err error
	if startsJSON(p.scan.Unread()) {
		err = p.readJSON()
	} else {
		err = p.readXML()
	}
	if err != nil {
		return nil, err
	}
	p.request.UpdaterVersion = cmp.Or(p.request.UpdaterVersion, p.versionAttr)
	p.request.Apps = p.apps.take()
	return &p.request, nil
}

func (p *Parser) reset() {
	p.json.Reset("", 0)
	p.request = Request{}
	p.versionAttr = ""
	p.appFreshness = ""
	p.apps.reset()
	p.actions.reset()
	p.events.reset()
	p.data.reset()
	p.extra.reset()
	p.reasons.reset()
	p.fingerprints.reset()
}

func (p *Parser) checkProtocol() error {
	format := p.request.Format
	protocol := p.request.Protocol
	switch {
	case protocol == "3.0", protocol == "3.1", protocol == pipelineProtocol && format == JSON:
		return nil
	case protocol == "":
		return fmt.Errorf("%w: the request has no protocol attribute; %s", ErrUnsupportedProtocol, supportedProtocols)
	}
	return fmt.Errorf("%w: %s %s; %s", ErrUnsupportedProtocol, format, xmlscan.Quote(protocol), supportedProtocols)
}

func tooManyApps(line int) error {
	return fmt.Errorf("%w: line %d: a request may hold %d", ErrTooManyApps, line, MaxApps)
}
