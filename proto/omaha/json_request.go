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
	p.request.Format = JSON
	s := &p.json
	document := strings.TrimPrefix(p.scan.Unread(), safetyPrefix)
	s.Reset(text, len(text)-len(document))
	if s.Root() && s.Kind() != jsonscan.Object {
		s.Fail(`the document is not an object: send one {"request":{...}}`)
	}
	found := false
	for s.Next(1) {
		if s.Key() != "request" || s.Kind() == jsonscan.Null {
			continue
		}
		switch {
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
	s.End()
	if !found && s.Err() == nil {
		return errors.New(`the JSON document has no "request": send {"request":{...}}`)
	}
	return s.Err()
}

func (p *Parser) readJSONRequest() error {
	s := &p.json
	for depth := s.Depth(); s.Next(depth); {
		if s.Kind() == jsonscan.Null {
			continue
		}
		key := s.Key()
		switch {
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

// objectIterator goes through the current value, which may be an array of objects or a single object.
type objectIterator struct {
	scan  *jsonscan.Scanner
	key   string // names the value in an error; if it is empty, what is not an object is skipped
	depth int    // the array's depth, or 0 for a single value
	alone bool   // a single value has yet to be visited
}

func (p *Parser) objects(key string) objectIterator {
	if p.json.Kind() == jsonscan.Array {
		return objectIterator{scan: &p.json, key: key, depth: p.json.Depth()}
	}
	return objectIterator{scan: &p.json, key: key, alone: true}
}

// next moves to the next object, and reports whether there is one.
func (o *objectIterator) next() bool {
	for o.alone || o.depth > 0 && o.scan.Next(o.depth) {
		o.alone = false
		kind := o.scan.Kind()
		switch {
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
