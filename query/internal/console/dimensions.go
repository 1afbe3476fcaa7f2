package console

import (
	"cmp"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
)

// labels names what the API can group by besides the dimensions of an Omaha client, which declare their own labels.
var labels = map[string]string{
	"release":         "Release",
	"errorcode":       "Error",
	"reason":          "Reason",
	"package":         "Package",
	"package_version": "Package version",
	"application":     "Application",
	"user":            "User",
	"host":            "Host",
}

// label returns what the console calls one of the API's dimensions.
func label(name string) string {
	if id, found := dimension.Named(name); found {
		return id.Declaration().Label
	}
	return cmp.Or(labels[name], name)
}

// dimensionPanels returns the ranked lists of the app page, with a tab for each dimension that asks for one.
func dimensionPanels() []listGroup {
	var groups []listGroup
	for _, panel := range dimension.Panels {
		title := string(panel)
		groups = append(groups, listGroup{id: strings.ToLower(title), title: title, dimensions: panel.Tabs()})
	}
	return groups
}
