package fleet

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
)

// checkResult is what a client takes from the response to an update check.
type checkResult struct {
	// status is the HTTP status of the last try, or noResponse. After a failure nothing else is set.
	status int

	day, seconds int // of the response's daystart
	// For each entry: the version offered, if any, and the cohort to keep.
	offers  [maxInstalls]string
	cohorts [maxInstalls]cohort
}

var errNoDayStart = errors.New("no usable daystart")

// readResponse reads the body of a 200. It stops the run if a real client could not use it.
func (w *worker) readResponse(m *machine, msg *message, body []byte) checkResult {
	a := checkResult{status: http.StatusOK}
	if !msg.isCheck() {
		return a
	}
	for i, e := range msg.entries {
		a.cohorts[i] = e.install.cohort
	}
	var err error
	if m.speaks.jsonProtocol() != "" {
		err = w.readJSONResponse(&a, m, msg, body)
	} else {
		err = w.readXMLResponse(&a, m, msg, body)
	}
	if err != nil {
		w.stop(fmt.Errorf("fleet: the answer to a check has %w: %.200q", err, body))
	}
	return a
}

// readXMLResponse scans a response instead of parsing it, since a run reads millions.
func (w *worker) readXMLResponse(a *checkResult, m *machine, msg *message, body []byte) error {
	if m.client != Flatcar {
		var dayErr, secondsErr error
		a.day, dayErr = strconv.Atoi(string(valueAfter(body, `elapsed_days="`)))
		a.seconds, secondsErr = strconv.Atoi(string(valueAfter(body, `elapsed_seconds="`)))
		if dayErr != nil || secondsErr != nil {
			return errNoDayStart
		}
	}
	if !bytes.Contains(body, []byte("<manifest")) && !bytes.Contains(body, []byte(" cohort")) {
		return nil
	}
	for app := range bytes.SplitSeq(body, []byte("<app ")) {
		for i, e := range msg.entries {
			if !bytes.EqualFold(valueAfter(app, `appid="`), []byte(w.apps[e.install.app].ID)) {
				continue
			}
			_, manifest, _ := bytes.Cut(app, []byte("<manifest"))
			a.offers[i] = string(valueAfter(manifest, ` version="`))
			for part, name := range cohortNames {
				if opening := name + `="`; bytes.Contains(app, []byte(opening)) {
					a.cohorts[i][part] = string(valueAfter(app, opening))
				}
			}
		}
	}
	return nil
}

// valueAfter returns the text between the opening and the next quote.
func valueAfter(text []byte, opening string) []byte {
	_, rest, _ := bytes.Cut(text, []byte(opening))
	value, _, _ := bytes.Cut(rest, []byte(`"`))
	return value
}

type jsonResponse struct {
	Protocol string
	DayStart struct {
		Days    *int `json:"elapsed_days"`
		Seconds int  `json:"elapsed_seconds"`
	}
	App, Apps []struct {
		AppID                          string
		Cohort, CohortHint, CohortName *string
		UpdateCheck                    struct {
			NextVersion string
			Manifest    struct{ Version string }
		}
	}
}

func (w *worker) readJSONResponse(a *checkResult, m *machine, msg *message, body []byte) error {
	text, prefixed := bytes.CutPrefix(body, []byte(")]}'"))
	var document struct{ Response jsonResponse }
	response := &document.Response
	err := json.Unmarshal(text, &document)
	switch {
	case err != nil:
		return fmt.Errorf("bad JSON (%w)", err)
	case m.client == Chromium && (!prefixed || response.Protocol != m.speaks.jsonProtocol()):
		return errors.New("no safety prefix, or another protocol")
	case response.DayStart.Days == nil:
		return errNoDayStart
	}
	a.day = *response.DayStart.Days
	a.seconds = response.DayStart.Seconds
	apps := response.App
	if m.speaks == ChromiumJSON40 {
		apps = response.Apps
	}
	for _, app := range apps {
		for i, e := range msg.entries {
			if !strings.EqualFold(app.AppID, w.apps[e.install.app].ID) {
				continue
			}
			a.offers[i] = app.UpdateCheck.Manifest.Version
			if m.speaks == ChromiumJSON40 {
				a.offers[i] = app.UpdateCheck.NextVersion
			}
			// These are in the order of cohortNames.
			for part, value := range [...]*string{app.Cohort, app.CohortHint, app.CohortName} {
				if value != nil {
					a.cohorts[i][part] = *value
				}
			}
		}
	}
	return nil
}
