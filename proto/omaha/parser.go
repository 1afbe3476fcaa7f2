package omaha

import (
	"errors"
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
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

const supported = "XML 3.0 and 3.1 are supported"

// Parser reads requests, reusing its memory so that it soon allocates nothing.
// The zero value is ready. It must not be copied, or used by two goroutines at once.
type Parser struct {
	scan    xmlscan.Scanner
	request Request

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
// Unknown elements and attributes are no error. More than 32,768 children of apps in all are one,
// so 1 MiB of <event/> takes 12 MB to read, and the worst 1 MiB body under 40 MB.
// The next Parse lets go of unusually large buffers.
func (p *Parser) Parse(body []byte) (*Request, error) {
	p.reset()
	p.scan.Reset(body)
	if p.scan.Blank() {
		return nil, ErrEmpty
	}
	if text := p.scan.Unread(); strings.HasPrefix(text, "{") {
		return nil, fmt.Errorf("%w: %s; %s", ErrUnsupportedProtocol, describeJSON(text), supported)
	}
	if err := p.readXML(); err != nil {
		return nil, err
	}
	return &p.request, nil
}

func (p *Parser) reset() {
	p.request = Request{}
	p.apps.reset()
	p.actions.reset()
	p.events.reset()
	p.data.reset()
	p.extra.reset()
	p.reasons.reset()
	p.fingerprints.reset()
}

// describeJSON names the protocol of a JSON request without parsing it.
func describeJSON(text string) string {
	_, rest, _ := strings.Cut(text, `"protocol"`)
	rest = strings.TrimLeft(rest, ": \t\r\n\"")
	version := rest[:len(rest)-len(strings.TrimLeft(rest, "0123456789."))]
	if version == "" || len(version) > len("10.10") {
		return "JSON"
	}
	return "JSON " + version
}
