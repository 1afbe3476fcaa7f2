package fleet

import (
	"slices"
	"strconv"
)

// freshDevice is the previous version of a machine that has none.
const freshDevice = "0.0.0.0"

// installPlanned installs the apps whose day has come. It waits while an answer
// is missing, so that a repeated check names the same apps.
func (w *worker) installPlanned(m *machine) {
	for i := range m.installs {
		in := &m.installs[i]
		if in.state != planned || in.day > w.now.day || m.unansweredDay != never {
			continue
		}
		app := &w.apps[in.app]
		in.release = app.latest(w.now.day + m.channel.daysEarly)
		if w.config.ServerReleasesOnly {
			in.release = app.latest(-1)
		}
		version := app.Releases[in.release].Version
		switch {
		case in.app == chromeOSApp:
			in.bootReport = event{kind: firstBoot, result: resultSuccess, previous: freshDevice}
		case in.app == chromeOSAddOn:
			version = m.installs[0].version
		case m.client == Flatcar || m.client == Rust:
		case in.app == updaterApp || m.sendsID: // bundled, or deployed offline
			in.freshness = m.random.guid()
		default:
			if version = w.installOnline(m, in, version); version == "" {
				continue
			}
		}
		in.state, in.version, in.day = present, version, w.now.day
		in.used = m.usage > 0 && in.app != updaterApp && !m.noActivity
	}
}

// installOnline returns the version that was installed, or "" after a failure.
func (w *worker) installOnline(m *machine, in *install, version string) string {
	g := w.newMessage(m)
	session, source := g.session, [...]string{"taggedmi", "oneclick", "otherinstallcmd"}[m.random.favourFirst(3)]
	if m.client == Windows { // this check has no ping
		g.source = source
		g.entries = append(g.entries, entry{install: in, check: true})
		w.writer.write(m, g)
		reply, ok := w.send(m, g, route{tries: 2, answers: loseUntilLastTry, lateCopies: true})
		if !ok { // The install fails before it has learned of any release.
			end := event{kind: installComplete, result: resultError, outcome: failed}
			end.errorCode = windowsCheckError(reply.status)
			w.report(m, in, "", session, source, []event{end})
			return ""
		}
		in.cohort = reply.cohorts[0]
		if offer := reply.offers[0]; offer != "" {
			version, in.release = offer, w.apps[in.app].releaseOf(offer)
		}
		in.freshness = m.random.guid()
	}
	var buffer [maxAttemptEvents]event
	events := w.attempt(buffer[:0], m, in, installComplete, version)
	w.report(m, in, version, session, source, events)
	if events[len(events)-1].outcome != succeeded {
		return ""
	}
	return version
}

func (w *worker) maybeUpdate(m *machine, in *install, version string, session guid) {
	if m.pinned || m.pingless || in.app == chromeOSAddOn || version == in.version {
		return
	}
	app := &w.apps[in.app]
	if version == "" {
		latest := app.latest(w.now.day + m.channel.daysEarly)
		if w.config.ServerReleasesOnly || latest <= in.release || !m.random.chance(0.5/float64(w.config.ChecksPerDay)) {
			return
		}
		version = app.Releases[latest].Version
	}

	u := &update{version: version, session: session, events: w.attempt(nil, m, in, updateComplete, version)}
	if u.events[0].kind == downloadStarted && !m.sendsFreshness() {
		w.report(m, in, version, session, byScheduler, u.events[:1])
		u.events = u.events[1:]
	}
	// A slow download gives the catalog time to change, and the server time to fail.
	if m.random.chance(0.3) {
		in.downloading = u
	} else {
		w.finishUpdate(m, in, u)
	}
}

// update is an attempt that has begun.
type update struct {
	version string
	session guid
	events  []event // that are still to be sent
}

func (m *machine) isDownloading() bool {
	for i := range m.installs {
		if m.installs[i].downloading != nil {
			return true
		}
	}
	return false
}

func (w *worker) finishDownloads(m *machine) {
	for i := range m.installs {
		if in := &m.installs[i]; in.downloading != nil {
			w.finishUpdate(m, in, in.downloading)
			in.downloading = nil
		}
	}
}

func (w *worker) finishUpdate(m *machine, in *install, u *update) {
	if m.sendsFreshness() {
		w.report(m, in, u.version, u.session, byScheduler, u.events)
	} else { // the others report each step as it happens
		for i := range u.events {
			w.report(m, in, u.version, u.session, byScheduler, u.events[i:i+1])
		}
	}
	if u.events[len(u.events)-1].result != resultSuccess {
		return
	}
	if m.sendsFreshness() {
		in.version = u.version
		in.release = w.apps[in.app].releaseOf(u.version)
	} else {
		in.staged = stagedUpdate{version: u.version}
	}
}

func (w *worker) maybeUninstall(m *machine, in *install) bool {
	if !m.sendsFreshness() || in.app == updaterApp || !m.random.chance(0.003/float64(w.config.ChecksPerDay)) {
		return false
	}
	w.report(m, in, "", m.random.guid(), byScheduler, []event{{kind: uninstalled, result: resultSuccess}})
	in.state = absent
	// With nothing left to update, the updater goes too.
	if !slices.ContainsFunc(m.installs[:], func(other install) bool { return other.state != absent && other.app != updaterApp }) {
		m.nextTick = never
	}
	return true
}

// report sends events about one app.
func (w *worker) report(m *machine, in *install, next string, session guid, source string, events []event) {
	g := w.newMessage(m)
	g.session, g.source = session, source
	g.entries = append(g.entries, entry{install: in, version: in.version, next: next})
	g.events = append(g.events, events...)
	w.truth.noteEnded(events)
	w.writer.write(m, g)

	via := route{tries: 2, answers: loseAnyAnswer, lateCopies: true}
	switch m.client {
	case Flatcar:
		via = route{tries: 1, answers: loseAnyAnswer, noCopies: !w.happens(m, repeatedEventWithoutID)}
	case Rust:
		via.tries = 1
	}
	// A client with an id saves nothing: any request of its is a roll call, and
	// the rules do not say to which day a late one belongs.
	saves := m.client == Windows && !m.sendsID
	if saves && m.random.chance(w.config.Network.DelayEvents) {
		m.saved = append(m.saved, g.clone())
	} else if _, ok := w.send(m, g, via); !ok && saves {
		m.saved = append(m.saved, g.clone())
	}
}

// resendSaved sends Windows' saved event pings again, under their old ids.
func (w *worker) resendSaved(m *machine) {
	const giveUpAge = 10 * secondsPerDay
	m.saved = slices.DeleteFunc(m.saved, func(g *message) bool {
		if g.arrived && w.now.day-g.arrivedDay > safeRepeatDays && !w.happens(m, repeatAfterWindow) {
			return true
		}
		age := w.now.unix + m.clockError - g.writtenAt
		headers := g.headers
		g.headers = append(slices.Clip(headers), Header{"X-RequestAge", strconv.FormatInt(age, 10)})
		_, ok := w.send(m, g, route{tries: 2, answers: loseAnyAnswer})
		g.headers = headers
		return ok || age >= giveUpAge
	})
}
