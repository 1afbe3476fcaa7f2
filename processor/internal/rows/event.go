package rows

import (
	"cmp"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
)

// Event is one event of one app.
type Event struct {
	Of    *App
	Event *record.Event

	Day day.Day
	family.Meaning
}

// addEvents adds the events of one app. client is zero unless they depend on its earlier requests.
func (b *builder) addEvents(app *App, values *codes, client attempt.Client) {
	if len(app.App.Events) == 0 {
		return
	}
	release := summarise(app.Family, app.App).Release
	if release == "" && client != (attempt.Client{}) {
		release = b.steps.LastOffer(client, app.Message.moment())
	}
	for _, event := range app.App.Events {
		row := Event{Of: app, Event: event, Day: b.eventDay(app), Meaning: readEvent(app.Family, app.App, event)}
		if row.InAttempt {
			row.Release = cmp.Or(row.Release, release)
			if client != (attempt.Client{}) {
				b.addStep(&row, client)
			}
		}
		eventValues := values
		if row.AtBoot && row.Outcome == schema.OutcomeSucceeded {
			row.Of = beforeUpdate(app, event.PreviousVersion)
			eventValues = new(b.encode(&row.Of.Values))
		}
		b.Events = append(b.Events, row)
		b.countEvent(&row, eventValues)
	}
}

// beforeUpdate returns app with the version that it has just updated from. A success that is reported after the
// reboot belongs there, beside the failures of the same update. Otherwise that version would seem always to fail.
func beforeUpdate(app *App, previousVersion string) *App {
	before := *app
	before.Values[dimension.Version] = previousVersion
	if appIsTheOS := app.Values[dimension.OSVersion] == app.Values[dimension.Version]; appIsTheOS {
		before.Values[dimension.OSVersion] = previousVersion
	}
	return &before
}

func readEvent(sender *family.Family, app *record.App, event *record.Event) family.Meaning {
	return sender.Read(&family.Event{
		Type:      event.Type,
		Result:    event.Result,
		ErrorCode: event.ErrorCode,
		Running:   app.Version,
		Previous:  event.PreviousVersion,
		Next:      cmp.Or(event.NextVersion, app.NextVersion),
		WithCheck: app.UpdateCheck != nil,
	})
}

func (b *builder) eventDay(app *App) day.Day {
	// A negative age comes from a clock that was set back, and no event lies in the future.
	age := app.Request.GetHeaders().GetRequestAge()
	if age <= 0 {
		return app.Day
	}
	return day.Of(time.Unix(max(app.Message.Received.Unix()-age, 0), 0), b.rules.Zone)
}
