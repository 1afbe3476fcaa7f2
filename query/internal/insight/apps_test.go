package insight_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

func ping(at time.Time, app string, daysSince int64, events ...*record.Event) *record.Record {
	return omaha(at, "win", "", &record.App{Id: app, Ping: &record.Ping{R: &daysSince}, Events: events})
}

func TestAppsOutlastAFlood(t *testing.T) {
	t.Parallel()
	const today = firstDay + 40
	odd, probe := "o'dd\\\"\t\n\x00版?", ping(noon(today), "busy", 1)
	probe.Omaha.TestSource = "prober"
	records := []*record.Record{
		ping(noon(today-2), "busy", -1, &record.Event{Type: 2, Result: 1}), ping(noon(today), "busy", 2, &record.Event{Type: 3}), probe,
		ping(noon(today).Add(61500*time.Millisecond), "busy", 0), // It counts nobody, and is heard.
		ping(noon(firstDay), odd, -1), ping(noon(firstDay+1), odd, 1),
		ping(noon(today-1), "named", 1),
	}
	for i := range 700 {
		records = append(records, ping(noon(today), fmt.Sprint("flood", i), -1))
	}
	source := sourceOf(t, noon(today).Add(time.Hour), records)
	source.AppName = func(id string) string { return map[string]string{"named": "Notes"}[id] }

	page := ask(t, source.Apps, fmt.Sprint("limit=3&testsource=&from=", today-2))
	same(t, "total", page.Total, 703)
	same(t, "apps", page.Rows, []insight.App{
		{
			ID: "busy", RollCall: 1, Outcomes: insight.Outcomes{Succeeded: 1, Failed: 1, FailureRate: new(0.5)},
			LastHeard: new(noon(today).Add(61 * time.Second)), LastDay: today.String(), Trend: []int64{1, 0, 1},
		},
		{ID: "named", Name: "Notes", LastHeard: new(noon(today - 1)), LastDay: (today - 1).String(), Trend: []int64{0, 1, 0}},
		{ID: odd, LastHeard: new(noon(firstDay + 1)), LastDay: (firstDay + 1).String(), Trend: []int64{0, 0, 0}},
	})
	same(t, "with test traffic", ask(t, source.Apps, "app=busy").Rows[0].RollCall, 2)
	same(t, "the most", len(ask(t, source.Apps, "limit=500").Rows), 500)
	same(t, "no such app", ask(t, source.Apps, "app=none"), insight.Page[insight.App]{
		Range: insight.Range{From: (today - 27).String(), To: today.String(), Partial: true}, Rows: []insight.App{},
	})
}

func TestMachines(t *testing.T) {
	t.Parallel()
	const today = firstDay + 40
	visit := func(d day.Day, after time.Duration, id, alias, version string, events ...*record.Event) *record.Record {
		return omaha(noon(d).Add(after), "CoreOS", version, &record.App{
			Id: "os", MachineId: id, MachineAlias: alias, Version: version, Track: "stable", Board: "amd64-usr", Oem: "qemu", Events: events,
		})
	}
	check := visit(today, time.Minute, "aa11", "Web-Ü1", "1", &record.Event{Type: 3, Result: 2})
	app := check.Omaha.Apps[0]
	app.UpdateCheck, app.Offered, app.Ping = &record.UpdateCheck{Status: "ok", Reason: "offered"}, "2", &record.Ping{Active: record.Flag_FLAG_YES}
	source := sourceOf(t, noon(today).Add(time.Hour), []*record.Record{
		visit(today, 9*time.Minute, "aa11", "Web-Ü1", "2"), // before the earlier ones
		visit(firstDay, 0, "aa11", "old name", "1"), visit(today-1, 0, "aa11", "Web-Ü1", "1", &record.Event{Type: 3, ErrorCode: 1<<28 | 10}), check,
		visit(today-3, 0, "{BB22}", "db%", "1", &record.Event{Type: 12}, &record.Event{Type: 13}, &record.Event{Type: 14}, &record.Event{Type: 3}),
		visit(firstDay, 0, "cc33", "", "1"), ping(noon(today), "os", 1),
	})
	same(t, "a machine", ask(t, source.Machines, "q=web-ü").Rows, []insight.Machine{{
		App: "os", ID: "aa11", Alias: "Web-Ü1", LastSeen: noon(today).Add(9 * time.Minute), FirstDay: firstDay.String(),
		Version: "2", Channel: "stable", Platform: "CoreOS", OSVersion: "2", Board: "amd64-usr", OEM: "qemu", OS: "flatcar",
	}})
	for query, want := range map[string]string{
		"": "2 aa11 bb22", "from=2026-01-01&app=OS": "3 aa11 bb22 cc33", "version=1": "1 bb22", "q={BB": "1 bb22", "q=%25": "1 bb22", "q=old": "0",
		"limit=1&offset=1": "2 bb22", "offset=2": "2", "app=other": "0", "lang=&install_week=&cohort=": "2 aa11 bb22",
		"limit=1": "2 aa11", fmt.Sprint("from=", today-5, "&to=", today-1): "2 aa11 bb22",
	} {
		page := ask(t, source.Machines, query)
		var got strings.Builder
		fmt.Fprint(&got, page.Total)
		for _, machine := range page.Rows {
			got.WriteString(" " + machine.ID)
		}
		same(t, "machines?"+query, got.String(), want)
	}
	same(t, "days", ask(t, source.MachineDays, "app=os&machine=AA11").Rows, []insight.MachineDay{
		{
			Day: today.String(), Requests: 2, Active: true, LastSeen: noon(today).Add(9 * time.Minute),
			Alias: "Web-Ü1", Version: "2", Channel: "stable", OSVersion: "2", Reason: "offered", Offered: "2",
		},
		{Day: (today - 1).String(), Requests: 1, LastSeen: noon(today - 1), Alias: "Web-Ü1", Version: "1", Channel: "stable", OSVersion: "1"},
	})
	var types []int32
	for _, event := range ask(t, source.MachineEvents, "app=os&machine=bb22").Rows {
		types = append(types, event.Type)
	}
	same(t, "the events of one request, last first", types, []int32{3, 14, 13, 12})
	same(t, "events", ask(t, source.MachineEvents, "app=os&machine=aa11").Rows, []insight.MachineEvent{{
		Day: (today - 1).String(), ReceivedAt: noon(today - 1), Type: 3, Event: "Update finished", Outcome: "failed", Version: "1",
		Code: insight.Code{ErrorCode: 10, Hex: "0x0000000A", Name: "PayloadHashMismatchError", Meaning: "The payload's hash is wrong"},
	}})
}
