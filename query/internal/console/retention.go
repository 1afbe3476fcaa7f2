package console

import (
	"strconv"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// headlineAge is the week that the headline numbers are about, once there is one so old.
const headlineAge = 4

var retentionPage = &grammar{
	path: "/retention", filters: clientFilters(),
	options: map[string][]string{"app": nil, "metric": {"rollcall", "active"}, "weeks": {"12", "26", "52"}},
}

// staying is one sense in which a client has stayed.
type staying struct {
	key, label string
	clients    func(insight.Retained) int64
}

var stayings = []staying{
	{"rollcall", "Still there", func(r insight.Retained) int64 { return r.RollCall }},
	{"active", "Still active", func(r insight.Retained) int64 { return r.Active }},
}

func (v *visit) showRetention() error {
	if found, err := v.chooseApp(); !found {
		return err
	}
	weeks, _ := strconv.Atoi(v.option("weeks")) // It is one of the page's options.
	question := v.question("from", (v.today.Monday() - day.Day(7*(weeks-1))).String(), "to", v.today.String())
	found := start(v, (*insight.Source).Retention, question)
	if err := v.wait(); err != nil {
		return err
	}
	grid := v.add(&panel{
		ID: "weeks", Class: "wide", Export: csvURLAsAsked("omaha/retention", question),
		Tabs:  v.tabs("weeks", "", func(n string) string { return n + " weeks" }),
		Empty: "No client of this app was installed in these weeks. Clients that send no install date, such as Flatcar, cannot be followed.",
	})
	for _, sense := range stayings {
		curve, chosen := sense.curve(found.Rows), sense.key == v.option("metric")
		if chosen {
			v.fillWeeks(grid, sense, found.Rows)
		}
		if len(curve) < 2 {
			continue
		}
		age := min(headlineAge, len(curve)-1)
		v.page.Metrics = append(v.page.Metrics, metric{
			Label: sense.label, Value: percent(curve[age]), Note: plural(age, "week") + " after the install week",
			URL: v.with("metric", sense.key).url(), Current: chosen,
		})
		if chosen {
			v.page.Chart = curvePanel(sense, curve, grid.Export)
		}
	}
	if v.page.Metrics == nil { // Without the headline numbers, the table needs tabs of its own.
		grid.Switch = &link{Text: "Only active", URL: v.with("metric", "active").url()}
		if v.option("metric") == "active" {
			grid.Switch.URL, grid.Switch.Current = v.without("metric").url(), true
		}
	}
	return nil
}

// curve is the share at each age, of all the install weeks that have finished it.
func (s staying) curve(rows []insight.Retained) []float64 {
	var stayed, installed []int64
	for _, r := range rows {
		if r.Size != nil && !r.Unfinished {
			for len(stayed) <= r.Age {
				stayed, installed = append(stayed, 0), append(installed, 0)
			}
			stayed[r.Age] += s.clients(r)
			installed[r.Age] += *r.Size
		}
	}
	var shares []float64
	// The oldest ages have few weeks behind them, and would swing at random.
	for age := 0; age < len(stayed) && 4*installed[age] >= installed[0]; age++ {
		shares = append(shares, ratio(stayed[age], installed[age]))
	}
	return shares
}

func curvePanel(sense staying, curve []float64, export string) *panel {
	p := &panel{
		ID: "trend", Title: sense.label + ", by weeks since the install", Export: export,
		Note: "Each point pools the install weeks that are old enough, as long as they hold a quarter of the clients.",
	}
	series, ages := chart.Series{Name: sense.label, Values: curve}, make([]string, len(curve))
	p.Figure = &figure{Description: p.Title, Columns: []string{"Age"}}
	for age := range curve {
		ages[age] = "Week " + strconv.Itoa(age)
		p.Figure.Rows = append(p.Figure.Rows, []string{ages[age]})
	}
	p.Figure.Plot = chart.Lines(chart.Frame{X: chart.NameTicks(ages), Finest: inShares.finest, Format: inShares.axis}, series)
	p.Figure.addColumns(inShares, series)
	return p
}

func (v *visit) fillWeeks(p *panel, sense staying, rows []insight.Retained) {
	p.Title = sense.label + ", for each install week"
	p.Table = newTable(heat, "Install week", numeric("Clients"))
	p.note("Columns are weeks since the install. A dotted week is not whole.")
	oldest := 0
	for _, r := range rows {
		oldest = max(oldest, r.Age)
	}
	for age := range oldest + 1 {
		p.Table.Columns = append(p.Table.Columns, column{Name: strconv.Itoa(age), Class: "step"})
	}
	for len(rows) > 0 {
		first, cells := rows[0], []cell{text("")}
		if first.Size != nil {
			cells[0] = count(*first.Size)
		} else if len(p.Table.Rows) == 0 {
			p.note("Weeks that began before the data have counts, as their size is not known.")
		}
		for ; len(rows) > 0 && rows[0].InstallWeek == first.InstallWeek; rows = rows[1:] {
			cells = append(cells, weekCell(rows[0], sense.clients(rows[0])))
		}
		p.Table.add(name{Text: date(apiDate(first.InstallWeek)), URL: v.on(appPage).with("install_week", first.InstallWeek).url()}, cells...)
	}
}

func weekCell(r insight.Retained, clients int64) cell {
	c := faint(whole(clients))
	if r.Size != nil {
		share := ratio(clients, *r.Size)
		c = cell{Text: rounded(100*share) + "%", Class: shade(share), Hint: whole(clients) + " of " + whole(*r.Size)}
	}
	if r.Unfinished {
		c.Class = "open"
	}
	return c
}
