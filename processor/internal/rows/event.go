package rows

import (
	"cmp"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/internal/ident"
	"github.com/rollcall-telemetry/rollcall/internal/record"
	"github.com/rollcall-telemetry/rollcall/internal/schema"
)

// The event types and results that counting tells apart.
const (
	typeInstall   = 2
	typeUpdate    = 3
	typeFirstBoot = 54

	resultSuccess        = 1
	resultReboot         = 2
	resultRestartBrowser = 3
	resultCancelled      = 4
	resultNoUpdate       = 7
	resultDeferred       = 9
)

// Event is one event of one app.
type Event struct {
	Of    *App
	Event *record.Event

	Day       day.Day
	ErrorCode int32
	Release   string
	Outcome   string
}

func (b *builder) addEvent(app *App, client *codes, event *record.Event) {
	row := Event{
		Of: app, Event: event, Day: b.eventDay(app), ErrorCode: event.ErrorCode,
		Outcome: outcome(app.App, event), Release: cmp.Or(event.NextVersion, app.App.NextVersion),
	}
	if row.Release == "" && followsUpdate(event) && (event.Type == typeFirstBoot || row.Outcome == schema.OutcomeRebooted) {
		row.Release = app.App.Version
	}
	if row.Release == "" && row.Outcome != schema.OutcomeRoutine && !ident.Blank(app.App.MachineId) {
		row.Release = app.App.Offered
	}
	if app.Request.GetOs().GetPlatform() == "CoreOS" {
		const flagBits = 4 // Flatcar's say such things as "not the default server".
		row.ErrorCode &= 1<<(32-flagBits) - 1
	}
	b.Events = append(b.Events, row)
	b.countEvent(&row, client)
}

func (b *builder) eventDay(app *App) day.Day {
	// A negative age comes from a clock that was set back, and no event lies in the future.
	age := app.Request.GetHeaders().GetRequestAge()
	if age <= 0 {
		return app.Day
	}
	return day.Of(time.Unix(max(app.Message.Received.Unix()-age, 0), 0), b.rules.Zone)
}

// followsUpdate is false for a device's very first boot, which reports a previous version of zeros.
func followsUpdate(event *record.Event) bool {
	return event.PreviousVersion != "0.0.0.0"
}

func outcome(app *record.App, event *record.Event) string {
	// Only Flatcar's family sends a machine id. It reports success as 3/1, before the reboot.
	if !ident.Blank(app.MachineId) && event.Type == typeUpdate && event.Result == resultReboot {
		if app.UpdateCheck != nil && event.PreviousVersion == "" || !followsUpdate(event) {
			return schema.OutcomeRoutine
		}
		return schema.OutcomeRebooted
	}
	if event.Type != typeInstall && event.Type != typeUpdate {
		return schema.OutcomeNone
	}
	switch event.Result {
	case resultSuccess, resultReboot, resultRestartBrowser:
		return schema.OutcomeSucceeded
	case resultCancelled, resultNoUpdate, resultDeferred:
		return schema.OutcomeNone
	}
	return schema.OutcomeFailed
}
