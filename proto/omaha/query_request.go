package omaha

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/url"
	"strings"
	"unicode/utf8"
)

// ParseQuery reads the update check that Chromium sends for self-hosted extensions, which is the query
// string of a GET, without its question mark. Each parameter x becomes an app with an update check.
//
// The result has the format Query and the protocol "2.0". As with Parse, it is valid until the parser's
// next use, and all its strings are valid UTF-8. Unknown parameters are no error, because Chromium keeps
// those that the update URL already has. Of these, ap is the channel of every extension that names none.
func (p *Parser) ParseQuery(query string) (*Request, error) {
	p.reset()
	p.request.Format = Query
	p.request.Protocol = gupdateProtocol

	var channel string
	for key, escaped := range parameters(query) {
		value, err := unescape(escaped)
		switch key {
		case "x":
			if len(p.apps.items) == MaxApps {
				return nil, fmt.Errorf("%w: a URL may have %d parameters x", ErrTooManyApps, MaxApps)
			}
			if err == nil {
				err = p.readExtension(value)
			}
			if err != nil {
				return nil, fmt.Errorf("parameter x number %d: %w", len(p.apps.items)+1, err)
			}
		case "os", "arch", "nacl_arch", "prodversion", "prodchannel", "updaterversion", "updaterchannel",
			"lang", "acceptformat", "testsource":
			p.setRequest(key, value)
		case "os_arch":
			p.request.OS.Arch = value
		case "prod":
			p.request.Updater = value
		case "ap":
			channel = value
		default:
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("parameter %s: %w", key, err)
		}
	}

	p.request.Apps = p.apps.take()
	if len(p.request.Apps) == 0 {
		return nil, errNoExtension
	}
	for i := range p.request.Apps {
		app := &p.request.Apps[i]
		app.AP = cmp.Or(app.AP, channel)
	}
	return &p.request, nil
}

var (
	errNoExtension = errors.New("the URL names no extension: it needs a parameter like x=id%3DID%26v%3D1.0")
	errBadEscape   = errors.New("a % is not followed by two hex digits")
	errNotUTF8     = errors.New("invalid UTF-8")
)

// readExtension reads the value of one x, which is itself a query string.
func (p *Parser) readExtension(query string) error {
	app := App{HasUpdateCheck: true}
	p.addAction(ActionUpdateCheck)
	for key, escaped := range parameters(query) {
		value, err := unescape(escaped)
		switch key {
		case "id":
			app.ID = strings.TrimSpace(value)
		case "v":
			app.Version = value
		case "ap", "brand", "installsource", "installedby":
			p.setApp(&app, key, key, value)
		case "ping":
			if err == nil {
				err = p.readExtensionPing(&app, value)
			}
		default:
			continue
		}
		if err != nil {
			return fmt.Errorf("%s: %w", key, err)
		}
	}
	p.endApp(&app)
	*p.apps.add() = app
	return nil
}

// readExtensionPing reads the third level of query string. Only its first ping counts for an app.
func (p *Parser) readExtensionPing(app *App, query string) error {
	if app.HasPing || query == "" {
		return nil
	}
	app.HasPing = true
	p.addAction(ActionPing)
	for key, value := range parameters(query) {
		switch key {
		case "r", "a":
			if !app.Ping.set(key, value) {
				return errors.New(notANumber("ping", key, value))
			}
		case "e":
			app.Enabled = parseFlag(value)
		case "dr":
			p.setDisabled("reason", value)
		}
	}
	return nil
}

// parameters yields each name in lower case, with its value still escaped.
func parameters(query string) iter.Seq2[string, string] {
	return func(yield func(key, escaped string) bool) {
		for parameter := range strings.SplitSeq(query, "&") {
			name, escaped, _ := strings.Cut(parameter, "=")
			if !yield(strings.ToLower(name), escaped) {
				return
			}
		}
	}
}

func unescape(escaped string) (string, error) {
	value, err := url.QueryUnescape(escaped)
	if err != nil {
		return "", errBadEscape
	}
	if !utf8.ValidString(value) {
		return "", errNotUTF8
	}
	return value, nil
}
