package console

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// menuApps fit the menu. The overview has the rest.
const menuApps = "12"

// chooseApp titles a page with its app, which is the busiest if the URL names none.
// If there is none to be found, the page or the error says so.
func (v *visit) chooseApp() (found bool, err error) {
	busiest := start(v, (*insight.Source).BusiestApps, url.Values{"limit": {menuApps}})
	if err := v.wait(); err != nil {
		return false, err
	}
	ids := *busiest
	app := ident.Fold(v.option("app"))
	if app == "" && len(ids) > 0 {
		app = ids[0]
	}
	if !slices.Contains(ids, app) {
		ever := start(v, (*insight.Source).Apps, url.Values{"app": {app}, "limit": {"1"}})
		switch err := v.wait(); {
		case err != nil:
			return false, err
		case len(ever.Rows) == 0 && app == "":
			v.welcome()
			return false, nil
		case len(ever.Rows) == 0:
			return false, missing{fmt.Errorf("no client has reported an app with the id %q", app)}
		}
		app = ever.Rows[0].ID
		ids = append(ids, app)
	}

	v.state = v.with("app", app)
	for _, id := range ids {
		other := v.unfiltered().without("all", "reason").with("app", id)
		v.page.Apps = append(v.page.Apps, link{Text: v.appName(id), URL: other.url(), Current: id == app})
	}
	v.page.Apps = append(v.page.Apps, link{Text: "All apps", URL: v.on(overviewPage).url()})
	if v.page.Title = v.appName(app); v.page.Title != app {
		v.page.Subtitle = app
	}
	return true, nil
}

func (v *visit) appName(id string) string { return cmp.Or(v.source.Name(id), id) }
