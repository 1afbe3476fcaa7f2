package main

import (
	"cmp"
	"context"
	"time"

	"github.com/dustin/go-humanize"
)

type packageRow struct {
	Package                                   string
	PackageID                                 string `json:"package_id"`
	Launches, Failures, Users, Hosts, Seconds int64
	LastUsed                                  string `json:"last_used"`
}

func (p packageRow) label() string { return cmp.Or(p.Package, p.PackageID, "(no name)") }

func (r *report) addAppV(ctx context.Context) {
	used := ask[packageRow](ctx, r.api, "appv/usage", "by", "package", "limit", r.limit())
	unused := ask[packageRow](ctx, r.api, "appv/unused", "limit", r.limit())
	addTable(r, "Top App-V packages", "No launch was reported.",
		[]column{text("Package"), number("Launches"), number("Failures"), number("Users"), number("Hosts"), number("Hours")},
		used.Rows, func(p packageRow) []string {
			hours := humanize.FormatFloat("#,###.#", float64(p.Seconds)/time.Hour.Seconds())
			return []string{p.label(), count(p.Launches), count(p.Failures), count(p.Users), count(p.Hosts), hours}
		})
	if len(used.Rows)+len(unused.Rows) == 0 {
		return
	}
	title := "Unused App-V packages"
	if unused.Partial {
		title += " (partial: the App-V data does not cover the whole range)"
	}
	addTable(r, title, "Every installed package was launched.", []column{text("Package"), number("Hosts"), text("Last used")},
		unused.Rows, func(p packageRow) []string { return []string{p.label(), count(p.Hosts), cmp.Or(p.LastUsed, "never")} })
}
