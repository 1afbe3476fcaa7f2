package omaha

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
)

// Protocol 2.0 has the elements of 3.0 under another root, gupdate, so the same code reads both.
// This file holds the attributes that 2.0 keeps in other places.

// readGupdateRoot reads the root's attributes, and returns the channel that it gives to all its apps.
func (p *Parser) readGupdateRoot() (channel string, err error) {
	var machineID string
	for p.scan.NextAttr() {
		switch key, value := p.scan.Attr(); key {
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
			ErrUnsupportedProtocol, xmlscan.Quote(r.Protocol), supported)
	}
	// Until 2010 a ping had no day fields, so only these ids can count a client. Protocol 3 calls that "uid".
	if ident.Blank(r.UserID) {
		r.UserID = machineID
	}
	if !ident.Blank(r.UserID) {
		r.Dedup = "uid"
	}
	return channel, nil
}

// readGupdateCheck reads an updatecheck, on which Windows sends the app's ap as tag.
func (p *Parser) readGupdateCheck(app *App) {
	for p.scan.NextAttr() {
		if key, value := p.scan.Attr(); key == "tag" {
			app.AP = cmp.Or(value, app.AP)
		} else {
			app.UpdateCheck.set(key, value)
		}
	}
}
