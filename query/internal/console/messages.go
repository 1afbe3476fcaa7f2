package console

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// mistake is the visitor's to mend.
type mistake struct{ error }

// explain replaces whatever is on the page with why it cannot be shown, and returns the status.
func (v *visit) explain(err error, timedOut bool) int {
	p := v.page
	p.Notices, p.Metrics, p.Chart, p.Panels = nil, nil, nil, nil
	again := link{Text: "Try again", URL: v.url()}
	switch m, isMistake := errors.AsType[mistake](err); {
	case isMistake:
		p.Message = &message{Title: "This view cannot be shown", Paragraphs: []string{sentence(m.Error())}}
		p.Message.Actions = []link{{Text: "Reset this page", URL: v.reset().url()}}
		return http.StatusBadRequest
	case timedOut:
		p.Message = &message{
			Title:      "The queries took too long",
			Paragraphs: []string{fmt.Sprintf("They were stopped after %s. A shorter range or fewer filters will be faster.", v.cfg.Timeout)},
			Actions:    []link{again, {Text: "Reset this page", URL: v.reset().url()}},
		}
		return http.StatusGatewayTimeout
	}
	v.cfg.Log.Error().Err(err).Str("page", v.path).Msg("cannot answer a query")
	p.Message = &message{
		Title: "ClickHouse is not answering",
		Paragraphs: []string{
			"No numbers can be shown until it is back. Clients do not depend on it: what they send meanwhile is kept, and counted later.",
			"The error was: " + err.Error(),
		},
		Actions: []link{again},
	}
	return http.StatusServiceUnavailable
}

// reset keeps only the app.
func (s state) reset() state {
	return s.blank(s.today).with("app", s.option("app"))
}

// NotFound serves the page for an unknown address.
func (c *Console) NotFound(w http.ResponseWriter, _ *http.Request) {
	v := c.newVisit(subject{grammar: &grammar{}, name: "Not found"})
	v.page.Message = &message{
		Title: "There is no such page", Paragraphs: []string{"The address may be mistyped, or cut short."},
		Actions: []link{{Text: "Go to the overview", URL: "/"}},
	}
	v.addControls()
	c.write(w, http.StatusNotFound, v.page)
}

func (v *visit) clientURL() string {
	return strings.TrimSuffix(cmp.Or(v.cfg.ClientURL, "http://127.0.0.1:8080"), "/")
}

const firstPing = `curl %s/service/update2 -d '<request protocol="3.0">
  <os platform="win" version="10.0" arch="x64"/>
  <app appid="my-app" version="1.0.0"><ping r="-1" a="-1"/></app>
</request>'`

var tryDemo = step{
	Title: "Or look around first", Text: "This fills a separate data folder from a simulated fleet.", Command: "rollcall up --demo",
}

// welcome tells an install with no Omaha data how to get some.
func (v *visit) welcome() {
	v.page.Message = &message{
		Title:      "No Omaha client has reported yet",
		Paragraphs: []string{"An app appears here within seconds of its first ping. There is nothing to register."},
		Steps: []step{
			{Title: "Send a first ping", Command: fmt.Sprintf(firstPing, v.clientURL())},
			{Title: "Point your clients here", Text: "Omaha clients take the first URL, and App-V clients the second.",
				Command: v.clientURL() + "/service/update2\n" + v.clientURL() + "/appv/report"},
			tryDemo,
		},
		Actions: []link{{Text: "Check again", URL: v.url()}},
	}
}

func (v *visit) welcomeAppV() {
	v.page.Message = &message{
		Title:      "No App-V client has reported yet",
		Paragraphs: []string{"Launches, packages and hosts appear here within seconds of the first report."},
		Steps: []step{
			{Title: "Point a client here", Text: "Run this in PowerShell, as an administrator.",
				Command: "Set-AppvClientConfiguration -ReportingEnabled 1 -ReportingServerURL " + v.clientURL() + "/appv/report\nSend-AppvClientReport"},
			{Title: "Or import report files", Command: "rollcall import report.xml"},
			tryDemo,
		},
		Actions: []link{{Text: "Check again", URL: v.url()}},
	}
}
