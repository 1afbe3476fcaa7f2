package encode

import (
	"cmp"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// An event that names no release belongs to the one that its client was last offered. The processor
// can tell which only if it reads the offer first. So offers, and the events that depend on them,
// go to the Kafka partition that follows from the client's machine id, or else from its session id.

// offersPerRecord keeps a record of offers far below the size limit.
const offersPerRecord = 256

// clientID returns the id that links an app's offers with its events, or "" if there is none.
// requestMachineID is the machine id of the request's other apps.
func clientID(req *omaha.Request, app *omaha.App, requestMachineID string) (id string, byMachine bool) {
	switch {
	case !ident.Blank(app.MachineID):
		return prefix(app.MachineID, MaxValue), true
	case requestMachineID != "":
		return requestMachineID, true
	case strings.EqualFold(req.Dedup, "uid") && !ident.Blank(req.UserID):
		return prefix(req.UserID, MaxValue), true
	case !ident.Blank(req.SessionID):
		return prefix(req.SessionID, MaxValue), false
	}
	return "", false
}

// attemptKey returns the partition key of a request whose events depend on its client's earlier requests.
func attemptKey(req *omaha.Request, machineID string) (key uint64, found bool) {
	for i := range req.Apps {
		app := &req.Apps[i]
		if len(app.Events) == 0 {
			continue
		}
		sender := family.OfRequest(req, machineID != "")
		events := family.Summary{HasMachineID: machineID != ""}
		for j := range app.Events {
			event := &app.Events[j]
			events.Add(sender.Read(&family.Event{
				Type:      event.Type,
				Result:    event.Result,
				ErrorCode: event.ErrorCode,
				Running:   app.Version,
				Previous:  event.PreviousVersion,
				Next:      cmp.Or(event.NextVersion, app.NextVersion),
				WithCheck: app.HasUpdateCheck,
			}))
		}
		id, byMachine := clientID(req, app, machineID)
		if id == "" || !events.NeedsEarlierSteps() {
			continue
		}
		// It matters more that copies of a request meet, and a copy may have another session id.
		if byMachine || sender.ResendsInSameSession || ident.Blank(req.RequestID) {
			return ident.Hash(id), true
		}
	}
	return 0, false
}

// addOffers follows a request's records with a record of the releases that its response offered.
func (e *Omaha) addOffers(received time.Time, req *omaha.Request, machineID string, answer *updates.Answer) {
	e.offers = e.offers[:0]
	for i := range req.Apps {
		app := &req.Apps[i]
		release := answer.Verdicts[i].Release
		if !app.HasUpdateCheck || release == "" {
			continue
		}
		id, byMachine := clientID(req, app, machineID)
		if id == "" {
			continue
		}
		client := ident.Hash(id)
		if len(e.offers) == offersPerRecord || len(e.offers) > 0 && e.offers[0].Client != client {
			e.flushOffers(received)
		}
		*extend(&e.offers) = record.Offer{
			Client:    client,
			ByMachine: byMachine,
			App:       prefix(app.ID, MaxValue),
			Release:   prefix(release, MaxValue),
		}
	}
	if len(e.offers) > 0 {
		e.flushOffers(received)
	}
}

func (e *Omaha) flushOffers(received time.Time) {
	e.start(e.batch, received)
	e.key = e.offers[0].Client
	e.record.Offers = e.offers
	e.flush(false)
	e.offers = e.offers[:0]
}
