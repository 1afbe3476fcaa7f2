package fleet

import (
	"bytes"
	"fmt"
	"strconv"
)

// answer is what a client takes from the response to a check.
type answer struct {
	day, seconds int
	offers       [maxInstalls]string // the version offered to each entry, if any
}

// readAnswer scans a response instead of parsing it, since a run reads millions.
func (w *worker) readAnswer(m *machine, g *message, body []byte) answer {
	var a answer
	if !g.isCheck() {
		return a
	}
	if m.client != Flatcar {
		var dayErr, secondsErr error
		a.day, dayErr = strconv.Atoi(string(valueAfter(body, `elapsed_days="`)))
		a.seconds, secondsErr = strconv.Atoi(string(valueAfter(body, `elapsed_seconds="`)))
		if dayErr != nil || secondsErr != nil {
			w.stop(fmt.Errorf("fleet: the answer to a check has no usable daystart: %.200q", body))
		}
	}
	if bytes.Contains(body, []byte("<manifest")) {
		for i, e := range g.entries {
			a.offers[i] = offeredVersion(body, w.appID(m.client, e.install.app))
		}
	}
	return a
}

func offeredVersion(body []byte, appID string) string {
	for app := range bytes.SplitSeq(body, []byte("<app ")) {
		if bytes.EqualFold(valueAfter(app, `appid="`), []byte(appID)) {
			_, manifest, _ := bytes.Cut(app, []byte("<manifest"))
			return string(valueAfter(manifest, ` version="`))
		}
	}
	return ""
}

// valueAfter returns the text between the opening and the next quote.
func valueAfter(text []byte, opening string) []byte {
	_, rest, _ := bytes.Cut(text, []byte(opening))
	value, _, _ := bytes.Cut(rest, []byte(`"`))
	return value
}
