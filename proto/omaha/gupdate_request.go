package omaha

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// Protocol 2.0 has the elements of 3.0 under another root, gupdate, so the same code reads both.
// This file holds the attributes that 2.0 keeps in other places.

// readGupdateRoot reads the root's attributes, and returns the channel that it gives to all its apps.
func (p *Parser) readGupdateRoot() (channel string, err error) {
	var machineID string
	for p.scan.NextAttr() {
		key, value := p.scan.Attr()
		switch key {
		case "machineid":
			machineID = strings.TrimSpace(value)
		case "tag":
			channel = value
		default:
			p.setRequest(key, value)
		}
	}
	if err := p.scan.Err(); err != nil {
		return "", err
	}

	r := &p.request
	r.Protocol = cmp.Or(r.Protocol, gupdateProtocol) // No other version has this root.
	if r.Protocol != gupdateProtocol {
		return "", fmt.Errorf("%w: %s with the root element gupdate; %s",
			ErrUnsupportedProtocol, xmlscan.Quote(r.Protocol), supportedProtocols)
	}
	// Until 2010 a ping had no day fields, so only these ids can count a client. Protocol 3 calls that "uid".
	if isBlankID(r.UserID) {
		r.UserID = machineID
	}
	if !isBlankID(r.UserID) {
		r.Dedup = "uid"
	}
	return channel, nil
}

// isBlankID reports whether id is empty or an all-zero GUID, which is what clients send when they have none.
func isBlankID(id string) bool {
	return !strings.ContainsFunc(id, func(r rune) bool {
		return !strings.ContainsRune("0-{}", r) && !unicode.IsSpace(r)
	})
}

// readGupdateCheck reads an updatecheck, on which Windows sends the app's ap as tag.
func (p *Parser) readGupdateCheck(app *App) {
	for p.scan.NextAttr() {
		key, value := p.scan.Attr()
		if key == "tag" {
			app.AP = cmp.Or(value, app.AP)
		} else {
			app.UpdateCheck.set(key, value)
		}
	}
}
