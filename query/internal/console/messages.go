package console

import (
	"errors"
	"net/http"

	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// mistake is an address that cannot be read.
type mistake struct{ error }

// missing names something that was never heard of.
type missing struct{ error }

// explain replaces whatever is on the page with why it cannot be shown, and returns the status.
func (v *visit) explain(err error) int {
	status, why := insight.Explain(err)
	if errors.As(err, new(mistake)) {
		status, why = http.StatusBadRequest, err.Error()
	} else if errors.As(err, new(missing)) {
		status, why = http.StatusNotFound, err.Error()
	}
	m := &message{Paragraphs: []string{sentence(why)}}
	again, reset := link{Text: "Try again", URL: v.url()}, link{Text: "Reset this page", URL: v.reset().url()}
	switch status {
	case http.StatusBadRequest:
		m.Title, m.Actions = "This view cannot be shown", []link{reset, toOverview}
		if errors.As(err, new(mistake)) && v.url() != reset.URL {
			m.Actions = []link{{Text: "Go on without it", URL: v.url()}, reset}
		} else if v.url() == reset.URL && !errors.As(err, new(mistake)) {
			m.Actions = []link{toOverview}
		}
	case http.StatusNotFound:
		m.Title, m.Actions = "Nothing is known of this", []link{toOverview}
	case http.StatusServiceUnavailable:
		v.cfg.Log.Error().Err(err).Str("page", v.path).Msg("cannot answer a query")
		m.Title, m.Actions = "ClickHouse is not answering", []link{again}
		m.Paragraphs = []string{"No numbers can be shown until it is back. What clients send meanwhile is kept, and counted later."}
		m.Detail = err.Error()
	default:
		m.Title, m.Actions = "This view is too large", []link{reset, again}
	}
	v.page.replace(m)
	return status
}

func (p *page) replace(m *message) {
	p.Message, p.Notices, p.Metrics, p.Chart, p.Panels = m, nil, nil, nil, nil
}

var toOverview = link{Text: "Go to the overview", URL: "/"}

// reset keeps only the app.
func (s state) reset() state {
	if s.takesApp() {
		return s.blank(s.today).with("app", s.option("app"))
	}
	return s.blank(s.today)
}

// NotFound serves the page for an unknown address.
func (c *Console) NotFound(w http.ResponseWriter, _ *http.Request) {
	v := c.newVisit(subject{grammar: &grammar{}, name: "Not found"})
	v.page.Message = &message{
		Title: "There is no such page", Paragraphs: []string{"The address may be mistyped, or cut short."},
		Actions: []link{toOverview},
	}
	v.addControls()
	c.write(w, http.StatusNotFound, v.page)
}
