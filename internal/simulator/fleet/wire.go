package fleet

import "strconv"

const (
	omahaPath   = "/service/update2"
	jsonPath    = "/service/update2/json"
	flatcarPath = "/v1/update/"
	appVPath    = "/appv/report"

	xmlDeclaration = `<?xml version="1.0" encoding="UTF-8"?>`
)

// writer turns messages into the bytes that each real client would send. No
// client asks for CUP, so the server needs no keys.
type writer struct {
	*world
	text
	utf8 text // an App-V report before it is widened
}

// write makes msg a new Omaha request, with a new request id if the client has them.
func (w *writer) write(m *machine, msg *message) {
	w.text = msg.body[:0]
	msg.headers = msg.headers[:0]
	msg.path = omahaPath
	msg.hasID = true
	msg.arrived = false
	switch m.speaks {
	case Windows:
		w.writeWindows(m, msg)
	case Chromium:
		w.writeChromium(m, msg)
	case ChromiumJSON31, ChromiumJSON40:
		msg.path = jsonPath
		w.writeChromiumJSON(m, msg)
	case Rust:
		msg.path = jsonPath
		w.writeRust(m, msg)
	case ChromeOS:
		w.writeChromeOS(m, msg)
	default:
		msg.path = flatcarPath
		msg.hasID = false
		w.writeFlatcar(m, msg)
	}
	msg.body = w.text
}

func (msg *message) interactivity() Header {
	if msg.source == byScheduler {
		return Header{Name: "X-Goog-Update-Interactivity", Value: "bg"}
	}
	return Header{Name: "X-Goog-Update-Interactivity", Value: "fg"}
}

func (w *writer) appIDHeader(m *machine, msg *message) Header {
	set := 0
	for _, e := range msg.entries {
		set |= 1 << e.install.app
	}
	return Header{Name: "X-Goog-Update-AppId", Value: w.idLists[m.client][set]}
}

// installWeek is the install's day number, floored to a week as clients do.
func (w *writer) installWeek(in *install) int { return w.calendar.omahaDay(in.day) / 7 * 7 }

func (w *writer) cohort(in *install) {
	for i, value := range in.cohort {
		if value != "" {
			w.attr(cohortNames[i], value)
		}
	}
}

func (w *writer) cohortMembers(in *install) {
	for i, value := range in.cohort {
		if value != "" {
			w.key(cohortNames[i])
			w.text = append(strconv.AppendQuote(w.text, value), ',') // The protocol keeps cohorts to printable ASCII.
		}
	}
}

func (w *writer) openEvent(e *event) {
	w.raw("<event")
	w.number("eventtype", e.kind)
	w.number("eventresult", e.result)
}

func (w *writer) transfer(e *event) {
	if e.bytes == 0 {
		return
	}
	w.number("downloaded", e.downloaded())
	w.number("total", e.bytes)
	w.number("download_time_ms", e.downloadMS)
}

func (e *event) downloaded() int {
	if e.errorCode != 0 && e.installMS == 0 {
		return e.bytes / 8
	}
	return e.bytes
}
