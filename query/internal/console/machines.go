package console

import (
	"cmp"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

var (
	machinesPage = &grammar{
		path: "/machines", dated: true, filters: append([]string{"app"}, clientFilters()...),
		options: map[string][]string{"search": nil, "offset": nil},
	}
	machinePage = &grammar{path: "/machine", dated: true, options: map[string][]string{"app": nil, "machine": nil, "all": nil}}
)

// filterCell narrows the page to its value.
func (s state) filterCell(dimension, value string) cell {
	if value == "" {
		return text("")
	}
	return cell{Text: value, Class: "clip", URL: s.filterBy(dimension, value).URL}
}

func (v *visit) showMachines() error {
	v.searchBox("Id or alias")
	v.page.Subtitle = "Clients that send an id, as they last reported"
	found := start(v, (*insight.Source).Machines, v.pageQuestion())
	if err := v.wait(); err != nil {
		return err
	}
	p := v.add(&panel{
		ID: "machines", Title: plural(found.Total, "machine"), Class: "wide", Export: csvURL("omaha/machines", v.pageQuestion()),
		Empty: "No client sent an id in this range. Flatcar does; most Omaha clients are counted without one, and cannot be listed.",
	})
	if v.option("search") != "" || len(v.chips()) > 0 {
		p.Empty = "No machine matches in this range."
	}
	hasOEM := slices.ContainsFunc(found.Rows, func(m insight.Machine) bool { return m.OEM != "" })
	columns := []column{
		textual("App"), textual("Version").minor(), textual("Channel").minor(),
		textual("OS").minor(), textual("CPU").minor(),
	}
	if hasOEM {
		columns = append(columns, textual("OEM").minor())
	}
	p.Table = newTable(ruled, "Machine", append(columns, numeric("First seen").minor(), numeric("Last seen"))...)
	for _, m := range found.Rows {
		n := name{Text: m.ID, Class: "mono", URL: v.on(machinePage).with("app", m.App).with("machine", m.ID).url()}
		if m.Alias != "" {
			n.Text, n.Class, n.Note = m.Alias, "", m.ID
		}
		app := v.filterCell("app", m.App)
		app.Text = v.appName(m.App)
		cells := []cell{
			app, v.filterCell("version", m.Version), v.filterCell("channel", m.Channel),
			v.filterCell("os", m.OS), v.filterCell("cpu", m.CPU),
		}
		if hasOEM {
			cells = append(cells, v.filterCell("oem", m.OEM))
		}
		p.Table.add(n, append(cells, faint(date(apiDate(m.FirstDay))), v.when(m.LastSeen))...)
	}
	p.turnPages(v.state, found.Total)
	p.note("A machine counts once for each of its apps.")
	return nil
}

func (v *visit) showMachine() error {
	id := v.option("machine")
	question := v.question("machine", id)
	days, events := start(v, (*insight.Source).MachineDays, question), start(v, (*insight.Source).MachineEvents, question)
	if err := v.wait(); err != nil {
		return err
	}
	v.page.Title, v.page.Subtitle = id, v.appName(v.option("app"))
	if len(days.Rows) > 0 {
		last := days.Rows[0]
		if last.Alias != "" {
			v.page.Title, v.page.Subtitle = last.Alias, v.page.Subtitle+" · "+id
		}
		v.page.Metrics = []metric{
			{Label: "Last seen", Value: ago(last.LastSeen, v.now), Note: v.clock(last.LastSeen)},
			{Label: "Version", Value: cmp.Or(last.Version, noValue), Note: last.Channel},
			{Label: "Days heard", Value: whole(len(days.Rows)), Note: "of " + whole(v.days())},
		}
	}

	p := v.add(&panel{ID: "events", Title: "Events", Class: "wide", Empty: "It reported no event in this range.", Export: csvURL("omaha/machines/events", question)})
	p.Table = newTable(ruled, "Received", textual("Event"), textual("Outcome"), textual("Version"), textual("Release"), textual("Error"))
	for _, e := range shorten(v.state, p, events.Rows, fewRows) {
		outcome, failure := text(e.Outcome), text("")
		switch e.Outcome {
		case schema.OutcomeFailed:
			outcome.Class = "bad"
			failure = text(codeInWords(e.Code))
		case schema.OutcomeCheckFailed:
			outcome.Text = "check failed"
			failure = text(codeInWords(e.Code))
		}
		p.Table.add(name{Text: v.clock(e.ReceivedAt)}, text(cmp.Or(e.Event, "Type "+whole(e.Type))), outcome, text(e.Version), text(e.Release), failure)
	}

	p = v.add(&panel{ID: "days", Title: "Days", Class: "wide", Empty: "It was not heard in this range.", Export: csvURL("omaha/machines/days", question)})
	p.Table = newTable(ruled, "Day", textual("Version"), textual("Channel").minor(), textual("Last answer"), numeric("Requests").minor())
	for _, d := range shorten(v.state, p, days.Rows, 2*fewRows) {
		answer := text("")
		if d.Reason != "" {
			answer = cell{Text: reasonInWords(d.Reason), Note: d.Offered}
		}
		p.Table.add(name{Text: weekdayAndDate(apiDate(d.Day))}, text(d.Version), text(d.Channel), answer, count(d.Requests))
	}
	return nil
}
