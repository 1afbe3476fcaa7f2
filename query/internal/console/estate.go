package console

import (
	"cmp"
	"strconv"

	"github.com/rollcall-telemetry/rollcall/query/internal/console/chart"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

var (
	unusedPage    = appvPage("/appv/unused", map[string][]string{})
	inventoryPage = appvPage("/appv/inventory", map[string][]string{})
	hostsPage     = appvPage("/appv/hosts", map[string][]string{"search": nil, "offset": nil, "show": {"all", "silent"}})
)

func lastUsed(last *string) cell {
	if last == nil {
		return faint("never")
	}
	return text(date(apiDate(*last)))
}

func (v *visit) showUnused() error {
	found := start(v, (*insight.Source).Unused, v.question("limit", allRows))
	return v.thenAppV(func() {
		if found.Partial {
			v.page.Notices = append(v.page.Notices, notice{
				Lead: "Partial range.", Text: "It starts before the data does, so these packages may have been used unseen.",
			})
		}
		p := v.add(&panel{
			ID: "unused", Title: plural(len(found.Rows), "package") + " installed but not launched", Class: "wide",
			Export: csvURL("appv/unused", v.question()), Empty: "Every installed package was launched in this range.",
			Note: "No version of these was launched in " + dates(v.from, v.to) + ". Before you retire one, try a longer range: some are used once a year.",
		})
		p.Table = newTable(ranked, "Package", numeric("Hosts"), numeric("Versions").minor(), numeric("Last launched"))
		for _, u := range shorten(v.state, p, found.Rows, pageRows) {
			n := v.on(hostsPage).filterBy("package", u.Package)
			n.Bar = chart.Share(float64(u.Hosts), float64(found.Rows[0].Hosts))
			p.Table.add(n, count(u.Hosts), count(u.Versions), lastUsed(u.LastUsed))
		}
	})
}

func (v *visit) showInventory() error {
	versions, clients := start(v, (*insight.Source).Inventory, v.question()), start(v, (*insight.Source).Clients, v.question())
	return v.thenAppV(func() {
		p := v.add(&panel{
			ID: "inventory", Title: "Installed packages", Class: "wide", Export: csvURL("appv/inventory", v.question()),
			Empty: "No host has listed such a package.", Note: "Hosts are as they last reported. Launches are those of the range.",
		})
		p.Table = newTable(ranked, "Package and version", numeric("Hosts"), numeric("Launches"), numeric("Last launched").minor())
		for _, one := range shorten(v.state, p, versions.Rows, 2*fewRows) {
			n := v.filterBy("package", one.Package)
			n.Note, n.Bar = one.PackageVersion, chart.Share(float64(one.Hosts), float64(versions.Rows[0].Hosts))
			last := lastUsed(one.LastUsed)
			if one.Group {
				n.Note, last = joined(" · ", n.Note, "connection group"), text("")
			}
			p.Table.add(n, count(one.Hosts), count(one.Launches), last)
		}

		p = v.add(&panel{ID: "clients", Title: "Client versions", Class: "wide", Empty: "No host matches.", Export: csvURL("appv/clients", v.question())})
		p.Table = newTable(ranked, "App-V client and Windows", numeric("Hosts"), numeric("Silent"))
		for _, c := range shorten(v.state, p, clients.Rows, fewRows) {
			n := name{Text: cmp.Or(c.ClientVersion, notSet), Note: windowsName(c.Client), Bar: chart.Share(float64(c.Hosts), float64(clients.Rows[0].Hosts))}
			p.Table.add(n, count(c.Hosts), count(c.Silent))
		}
	})
}

func windowsName(c insight.Client) string { return joined(" ", c.OSType, c.OSVersion, c.Arch) }

func (v *visit) showHosts() error {
	v.searchBox("Host name")
	question, noun := v.pageQuestion(), "host"
	if v.option("show") == "silent" {
		question, noun = v.pageQuestion("silent", "true"), "silent host"
	}
	found := start(v, (*insight.Source).Hosts, question)
	return v.thenAppV(func() {
		p := v.add(&panel{
			ID: "hosts", Title: plural(found.Total, noun), Class: "wide", Export: csvURL("appv/hosts", question), Empty: "No host matches.",
			Tabs: v.without("offset").tabs("show", "", func(show string) string { return map[string]string{"all": "All", "silent": "Silent"}[show] }),
		})
		p.Table = newTable(ruled, "Host", textual("App-V client").minor(), textual("Windows").minor(), numeric("Packages").minor(), numeric("Last report"))
		for _, h := range found.Rows {
			n := v.on(usagePage).filterBy("host", h.Host)
			if h.Silent {
				n.Badge = "Silent"
			}
			p.Table.add(n, text(h.ClientVersion), text(windowsName(h.Client)), count(h.Packages), v.when(h.LastReport))
		}
		p.turnPages(v.state, found.Total)
		p.note("A host is silent after " + strconv.Itoa(insight.DefaultSilentDays) + " days with no report.")
	})
}
