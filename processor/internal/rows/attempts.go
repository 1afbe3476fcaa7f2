package rows

import (
	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
)

// AttemptClients returns the clients whose earlier steps Build will ask for.
func AttemptClients(messages []Message) attempt.Wanted {
	var wanted attempt.Wanted
	for i := range messages {
		m := &messages[i]
		for _, app := range m.apps {
			if app.attempts != (attempt.Client{}) {
				wanted.Hashes = append(wanted.Hashes, app.attempts.Hash)
				wanted.Until = max(wanted.Until, m.moment())
			}
		}
	}
	return wanted
}

func summarise(sender *family.Family, app *record.App) family.Summary {
	events := family.Summary{HasMachineID: !ident.Blank(app.MachineId)}
	for _, event := range app.Events {
		events.Add(readEvent(sender, app, event))
	}
	return events
}

func needsEarlierSteps(sender *family.Family, app *record.App) bool {
	events := summarise(sender, app)
	return events.NeedsEarlierSteps()
}

// clientOf returns the client that ingest names in its offers to this app, or zero if it has no id and no session.
func clientOf(req *record.Omaha, id *appIdentity) attempt.Client {
	switch {
	case id.machine != "":
		return attempt.Client{Hash: ident.Hash(id.machine), App: id.app, ByMachine: true}
	case !ident.Blank(req.SessionId):
		return attempt.Client{Hash: ident.Hash(req.SessionId), App: id.app}
	}
	return attempt.Client{}
}

// addOffers logs the offers that a message holds. An offer that is logged twice does no harm.
func (b *builder) addOffers(m *Message) {
	for _, offer := range m.record.GetOffers() {
		client := attempt.Client{Hash: offer.Client, App: ident.Fold(offer.App), ByMachine: offer.ByMachine}
		b.steps.Add(attempt.Step{Client: client, Moment: m.moment(), Kind: attempt.Offered, Release: offer.Release})
	}
	// The first releases wrote an offer only in the record of its request.
	req := m.record.GetOmaha()
	if req == nil || req.Format != record.Format_FORMAT_UNSET {
		return
	}
	for i, app := range req.Apps {
		if app.UpdateCheck == nil || app.Offered == "" {
			continue
		}
		if client := clientOf(req, &m.apps[i]); client != (attempt.Client{}) {
			b.steps.Add(attempt.Step{Client: client, Moment: m.moment(), Kind: attempt.Offered, Release: app.Offered})
		}
	}
}

// addStep logs an event of an attempt. If the attempt already has its outcome, it marks the event as repeated.
func (b *builder) addStep(event *Event, client attempt.Client) {
	step := attempt.Step{Client: client, Moment: event.Of.Message.moment(), Kind: attempt.Progress, Release: event.Release}
	if event.Outcome == schema.OutcomeRebooted {
		return // It follows the outcome, and begins no new attempt.
	}
	if event.Decides() {
		step.Kind = event.Outcome
		if event.AtBoot {
			step.Boot = ident.Hash(event.Of.App.BootId)
		}
		if b.steps.IsRepeat(step) {
			event.Outcome = schema.OutcomeRepeated
			return
		}
	}
	b.steps.Add(step)
}
