package console

import (
	"errors"
	"net/http"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// urlError says that a page's URL cannot be parsed.
type urlError struct{ error }

// notFoundError says that the URL names something that no client has reported.
type notFoundError struct{ error }

// explain replaces whatever is on the page with why it cannot be shown, and returns the status.
func (b *pageBuilder) explain(err error) int {
	status, why := insight.Explain(err)
	isURLError := errors.As(err, new(urlError))
	if isURLError {
		status = http.StatusBadRequest
		why = err.Error()
	} else if errors.As(err, new(notFoundError)) {
		status = http.StatusNotFound
		why = err.Error()
	}
	m := &message{Paragraphs: []string{sentence(why)}}
	again := link{Text: "Try again", URL: b.url()}
	reset := link{Text: "Reset this page", URL: b.reset().url()}
	switch status {
	case http.StatusBadRequest:
		m.Title = "This view cannot be shown"
		hasChoices := b.url() != reset.URL
		switch {
		case isURLError && hasChoices: // The state holds the valid part of the URL.
			m.Actions = []link{{Text: "Go on without it", URL: b.url()}, reset}
		case isURLError || hasChoices:
			m.Actions = []link{reset, toOverview}
		default: // A reset would lead to the same error.
			m.Actions = []link{toOverview}
		}
	case http.StatusNotFound:
		m.Title = "Nothing is known of this"
		m.Actions = []link{toOverview}
	case http.StatusServiceUnavailable:
		b.cfg.Log.Error().Err(err).Str("page", b.path).Msg("cannot answer a query")
		m.Title = "ClickHouse is not answering"
		m.Actions = []link{again}
		m.Paragraphs = []string{
			"No numbers can be shown until it is back. What clients send meanwhile is kept, and counted later.",
		}
		m.Detail = database.Describe(err)
	default:
		m.Title = "This view is too large"
		m.Actions = []link{reset, again}
	}
	b.page.replace(m)
	return status
}

var toOverview = link{Text: "Go to the overview", URL: "/"}

// reset keeps only the app.
func (s pageState) reset() pageState {
	if s.takesApp() {
		return s.defaultState(s.today).with("app", s.option("app"))
	}
	return s.defaultState(s.today)
}

// NotFound serves the page for an unknown address.
func (c *Console) NotFound(w http.ResponseWriter, _ *http.Request) {
	b := c.newPageBuilder(pageRoute{urlSchema: &urlSchema{}, name: "Not found"})
	b.page.Message = &message{
		Title:      "There is no such page",
		Paragraphs: []string{"The address may be mistyped, or cut short."},
		Actions:    []link{toOverview},
	}
	b.addControls()
	c.write(w, http.StatusNotFound, b.page)
}
