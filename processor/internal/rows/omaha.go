package rows

import (
	"cmp"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// App is one app of one Omaha request.
type App struct {
	Message *Message
	Request *record.Omaha
	App     *record.App

	Day       day.Day
	Values    dimension.Values
	MachineID string // empty unless it is counted by id
	Family    *family.Family
	Presence
}

// Precedence is higher for the earlier of two requests.
func (a *App) Precedence() uint64 {
	return ^a.Message.moment()
}

// Check returns what became of the app's update check, which is all empty if it has none.
func (a *App) Check() Check {
	check := a.App.UpdateCheck
	if check == nil {
		return Check{}
	}
	return Check{Status: check.Status, Reason: cmp.Or(check.Reason, schema.NoCatalog), Offered: a.App.Offered}
}

type machineDay struct {
	app, machine string
	day          day.Day
	active       bool
}

func (b *builder) addOmaha(m *Message) {
	req := m.record.Omaha
	today := day.Clamp(int64(req.Day))
	b.FirstDay = min(b.FirstDay, today)
	if today != day.Of(m.Received, b.rules.Zone) {
		b.OffZone++
	}
	apps := make([]App, len(req.Apps))
	for i, app := range req.Apps {
		id, row := m.apps[i], &apps[i]
		*row = App{Message: m, Request: req, App: app, Day: today, MachineID: id.machine, Family: id.family}
		b.describe(row, id.app)
		client := b.encode(&row.Values)
		b.addEvents(row, &client, id.attempts)
		if app.Continued {
			continue
		}
		b.Apps = append(b.Apps, row)
		if app.UpdateCheck != nil {
			b.countCheck(row, &client)
		}
		switch {
		case id.machine != "":
			row.Active = isActive(app.Ping)
			b.addMachineDay(row)
		case app.Ping != nil:
			row.Presence = b.presence(row, id.freshness)
			b.countPing(row, &client)
		}
	}
}

func (b *builder) addMachineDay(row *App) {
	key := machineDay{row.Values[dimension.App], row.MachineID, row.Day, row.Active}
	if i, found := b.machineDays[key]; !found {
		b.machineDays[key] = len(b.MachineDays)
		b.MachineDays = append(b.MachineDays, row)
	} else if row.Precedence() > b.MachineDays[i].Precedence() {
		b.MachineDays[i] = row
	}
}

func (b *builder) describe(row *App, appID string) {
	req, app, os := row.Request, row.App, row.Request.GetOs()
	platform := cmp.Or(os.GetPlatform(), req.UpdaterOs)
	osVersion, arch := dimension.OSVersionAndArch(os.GetVersion(), os.GetServicePack(), os.GetArch())
	arch = cmp.Or(arch, req.UpdaterArch)
	row.Values = dimension.Values{
		dimension.App:           appID,
		dimension.Version:       app.Version,
		dimension.Channel:       channelOf(app),
		dimension.Platform:      platform,
		dimension.OSVersion:     osVersion,
		dimension.Arch:          arch,
		dimension.Lang:          cmp.Or(app.Lang, req.Lang),
		dimension.Brand:         app.Brand,
		dimension.Cohort:        app.Cohort,
		dimension.InstallSource: cmp.Or(app.InstallSource, req.InstallSource),
		dimension.TestSource:    req.TestSource,
		dimension.OS:            dimension.OSName(platform),
		dimension.CPU:           dimension.CPUName(platform, arch),
		dimension.OEM:           app.Oem,
	}
	if installed, known := installDay(app, row.Day); known {
		monday := installed.Monday()
		if b.weeks[monday] == "" {
			b.weeks[monday] = monday.String()
		}
		row.Values[dimension.InstallWeek] = b.weeks[monday]
	}
}

// installDay prefers the day that the server gave to an age by the client's clock.
func installDay(app *record.App, today day.Day) (day.Day, bool) {
	switch date, age := app.GetInstallDate(), app.GetInstallAge(); {
	case date > 0 && date <= int64(today)+1:
		return day.Day(date), true
	case date == omaha.Never || age == omaha.Never:
		return today, true
	case app.InstallAge != nil && age >= 0 && age <= int64(today):
		return today - day.Day(age), true
	}
	return 0, false
}
