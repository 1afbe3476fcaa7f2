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
	hostsPage     = appvPage("/appv/hosts", map[string][]string{
		"search": nil,
		"offset": nil,
		"show":   {"all", "silent"},
	})
)

func lastUsed(last *string) cell {
	if last == nil {
		return faint("never")
	}
	return text(date(parseDay(*last)))
}

func (b *pageBuilder) showUnused() error {
	found := fetch(b, (*insight.Source).Unused, b.apiParams("limit", allRows))
	return b.waitAndRunAppV(func() {
		if found.Partial {
			b.page.Notices = append(b.page.Notices, notice{
				Lead: "Partial range.",
				Text: "It starts before the data does, so these packages may have been used unseen.",
			})
		}
		p := b.add(&panel{
			ID:     "unused",
			Title:  plural(len(found.Rows), "package") + " installed but not launched",
			Class:  "wide",
			Export: csvURL("appv/unused", b.apiParams()),
			Empty:  "Every installed package was launched in this range.",
			Note: "No version of these was launched in " + dates(b.from, b.to) + ". " +
				"Before you retire one, try a longer range: some are used once a year.",
		})
		p.Table = newTable(ranked, "Package", numeric("Hosts"), numeric("Versions").minor(), numeric("Last launched"))
		for _, u := range visibleRows(b.pageState, p, found.Rows, pageRows) {
			header := b.forPage(hostsPage).filterBy("package", u.Package)
			header.Bar = chart.Share(float64(u.Hosts), float64(found.Rows[0].Hosts))
			p.Table.add(header, count(u.Hosts), count(u.Versions), lastUsed(u.LastUsed))
		}
	})
}

func (b *pageBuilder) showInventory() error {
	versions := fetch(b, (*insight.Source).Inventory, b.apiParams())
	clients := fetch(b, (*insight.Source).Clients, b.apiParams())
	return b.waitAndRunAppV(func() {
		p := b.add(&panel{
			ID:     "inventory",
			Title:  "Installed packages",
			Class:  "wide",
			Export: csvURL("appv/inventory", b.apiParams()),
			Empty:  "No host has listed such a package.",
			Note:   "Hosts are as they last reported. Launches are those of the range.",
		})
		p.Table = newTable(ranked, "Package and version",
			numeric("Hosts"), numeric("Launches"), numeric("Last launched").minor())
		for _, one := range visibleRows(b.pageState, p, versions.Rows, 2*fewRows) {
			header := b.filterBy("package", one.Package)
			header.Note = one.PackageVersion
			header.Bar = chart.Share(float64(one.Hosts), float64(versions.Rows[0].Hosts))
			last := lastUsed(one.LastUsed)
			if one.Group {
				header.Note = joined(" · ", header.Note, "connection group")
				last = text("")
			}
			p.Table.add(header, count(one.Hosts), count(one.Launches), last)
		}

		p = b.add(&panel{
			ID:     "clients",
			Title:  "Client versions",
			Class:  "wide",
			Empty:  "No host matches.",
			Export: csvURL("appv/clients", b.apiParams()),
		})
		p.Table = newTable(ranked, "App-V client and Windows", numeric("Hosts"), numeric("Silent"))
		for _, c := range visibleRows(b.pageState, p, clients.Rows, fewRows) {
			header := rowHeader{
				Text: cmp.Or(c.ClientVersion, notSet),
				Note: windowsName(c.Client),
				Bar:  chart.Share(float64(c.Hosts), float64(clients.Rows[0].Hosts)),
			}
			p.Table.add(header, count(c.Hosts), count(c.Silent))
		}
	})
}

func windowsName(c insight.Client) string { return joined(" ", c.OSType, c.OSVersion, c.Arch) }

func (b *pageBuilder) showHosts() error {
	b.searchBox("Host name")
	params := b.pagedAPIParams()
	noun := "host"
	if b.option("show") == "silent" {
		params = b.pagedAPIParams("silent", "true")
		noun = "silent host"
	}
	found := fetch(b, (*insight.Source).Hosts, params)
	return b.waitAndRunAppV(func() {
		p := b.add(&panel{
			ID:     "hosts",
			Title:  plural(found.Total, noun),
			Class:  "wide",
			Export: csvURL("appv/hosts", params),
			Empty:  "No host matches.",
			Tabs: b.without("offset").tabs("show", "", func(show string) string {
				return map[string]string{"all": "All", "silent": "Silent"}[show]
			}),
		})
		p.Table = newTable(ruled, "Host",
			textual("App-V client").minor(), textual("Windows").minor(), numeric("Packages").minor(),
			numeric("Last report"))
		for _, h := range found.Rows {
			header := b.forPage(usagePage).filterBy("host", h.Host)
			if h.Silent {
				header.Badge = "Silent"
			}
			p.Table.add(header,
				text(h.ClientVersion), text(windowsName(h.Client)), count(h.Packages), b.timeAgoCell(h.LastReport))
		}
		p.addPager(b.pageState, found.Total)
		p.note("A host is silent after " + strconv.Itoa(insight.DefaultSilentDays) + " days with no report.")
	})
}
