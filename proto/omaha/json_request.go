package omaha

import (
	"errors"
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
	"github.com/rollcall-telemetry/rollcall/proto/internal/jsonscan"
)

// safetyPrefix keeps a browser from running JSON as a script.
const safetyPrefix = ")]}'"

func startsJSON(text string) bool {
	return text != "" && (text[0] == '{' || text[0] == '[' || strings.HasPrefix(text, safetyPrefix))
}

func (p *Parser) readJSON() error {
	text, whole := p.scan.Decoded()
	if !whole {
		line, column := xmlscan.Position(text, len(text))
		return fmt.Errorf("line %d, column %d: invalid UTF-8: send UTF-8 or UTF-16", line, column)
	}
	s, found := &p.json, false
	p.request.Format = JSON
	s.Reset(text, len(text)-len(strings.TrimPrefix(p.scan.Unread(), safetyPrefix)))
	if s.Root() && s.Kind() != jsonscan.Object {
		s.Fail(`the document is not an object: send one {"request":{...}}`)
	}
	for s.Next(1) {
		switch {
		case s.Key() != "request" || s.Kind() == jsonscan.Null:
		case s.Kind() != jsonscan.Object:
			s.Fail(`"request" is not an object`)
		case found:
			s.Fail(`there is a second "request"`)
		default:
			found = true
			if err := p.readJSONRequest(); err != nil {
				return err
			}
		}
	}
	if s.End(); !found && s.Err() == nil {
		return errors.New(`the JSON document has no "request": send {"request":{...}}`)
	}
	return s.Err()
}

func (p *Parser) readJSONRequest() error {
	s := &p.json
	for depth := s.Depth(); s.Next(depth); {
		switch key := s.Key(); {
		case s.Kind() == jsonscan.Null:
		case key == "app" || key == "apps":
			for apps := p.objects(key); apps.next(); {
				if len(p.apps.items) == MaxApps {
					return tooManyApps(s.Line())
				}
				p.readJSONApp(p.apps.add())
			}
		case s.Kind() == jsonscan.Scalar:
			// Chromium writes @os and @updater, since os and updater are objects there.
			p.setRequest(strings.TrimPrefix(key, "@"), s.Text())
		case key == "hw":
			p.readScalars(p.request.Hardware.set)
		case key == "os":
			p.readScalars(p.request.OS.set)
		}
	}
	// Chromium sorts its keys, so the protocol comes after the apps and may not have been reached.
	if err := s.Err(); err != nil && p.request.Protocol == "" {
		return err
	}
	return p.checkProtocol()
}

// objects walks the current value: a list of objects, or one that stands alone.
type objects struct {
	scan  *jsonscan.Scanner
	key   string // if it is set, any value but an object or null is an error
	depth int    // of the list
	alone bool
}

func (p *Parser) objects(key string) objects {
	if p.json.Kind() == jsonscan.Array {
		return objects{scan: &p.json, key: key, depth: p.json.Depth()}
	}
	return objects{scan: &p.json, key: key, alone: true}
}

func (o *objects) next() bool {
	for o.alone || o.depth > 0 && o.scan.Next(o.depth) {
		o.alone = false
		switch kind := o.scan.Kind(); {
		case kind == jsonscan.Object:
			return true
		case kind != jsonscan.Null && o.key != "":
			o.scan.Fail(`"` + o.key + `" is neither an object nor a list of objects`)
		}
	}
	return false
}

// readScalars passes on the plain members of the current object, or of each in the current list.
func (p *Parser) readScalars(set func(key, value string)) {
	for list := p.objects(""); list.next(); {
		for depth := p.json.Depth(); p.json.Next(depth); {
			if p.json.Kind() == jsonscan.Scalar {
				set(p.json.Key(), p.json.Text())
			}
		}
	}
}
