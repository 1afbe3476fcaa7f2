package fleet

import (
	"slices"
	"strconv"
)

// freshDevice is the previous version of a machine that has none.
const freshDevice = "0.0.0.0"

// installPlanned installs the apps whose day has come. It waits while a response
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
		case m.sendsFreshness() && (in.app == updaterApp || m.sendsID): // bundled, or deployed offline
			in.freshness = m.random.guid()
		case m.sendsFreshness():
			version = w.installOnline(m, in, version)
			if version == "" {
				continue
			}
		}
		in.state = present
		in.version = version
		in.day = w.now.day
		in.used = m.usage > 0 && in.app != updaterApp && !m.noActivity
	}
}

// installOnline returns the version that was installed, or "" after a failure.
func (w *worker) installOnline(m *machine, in *install, version string) string {
	msg := w.newMessage(m)
	session := msg.session
	source := [...]string{"taggedmi", "oneclick", "otherinstallcmd"}[m.random.favourFirst(3)]
	if m.client == Windows { // this check has no ping
		msg.source = source
		msg.entries = append(msg.entries, entry{install: in, check: true})
		w.writer.write(m, msg)
		reply, ok := w.send(m, msg, route{tries: 2, mayLose: loseUntilLastTry, lateCopies: true})
		if !ok { // The install fails before it has learned of any release.
			end := event{kind: installComplete, result: resultError, outcome: failed}
			end.errorCode = windowsCheckError(reply.status)
			w.report(m, in, "", session, source, []event{end})
			return ""
		}
		in.cohort = reply.cohorts[0]
		if offer := reply.offers[0]; offer != "" {
			version = offer
			in.release = w.apps[in.app].releaseOf(offer)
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

// maybeUpdate starts an update to the version that the server offered.
// If that is "", the machine may still update by the schedule of releases.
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
	needsUpdater := func(other install) bool { return other.state != absent && other.app != updaterApp }
	if !slices.ContainsFunc(m.installs[:], needsUpdater) {
		m.nextTick = never
	}
	return true
}

// report sends events about one app.
func (w *worker) report(m *machine, in *install, next string, session guid, source string, events []event) {
	msg := w.newMessage(m)
	msg.session = session
	msg.source = source
	msg.entries = append(msg.entries, entry{install: in, version: in.version, next: next})
	msg.events = append(msg.events, events...)
	w.truth.noteEnded(events)
	w.writer.write(m, msg)

	via := route{tries: 2, mayLose: loseAnyResponse, lateCopies: true}
	switch m.client {
	case Flatcar:
		via = route{tries: 1, mayLose: loseAnyResponse, noCopies: !w.happens(m, repeatedEventWithoutID)}
	case Rust:
		via.tries = 1
	}
	// A client with an id saves nothing: each of its requests is a roll call, and
	// the rules do not say to which day a late one belongs.
	saves := m.client == Windows && !m.sendsID
	if saves && m.random.chance(w.config.Network.DelayEvents) {
		m.saved = append(m.saved, msg.clone())
	} else if _, ok := w.send(m, msg, via); !ok && saves {
		m.saved = append(m.saved, msg.clone())
	}
}

// resendSaved sends Windows' saved event pings again, under their old ids.
func (w *worker) resendSaved(m *machine) {
	const giveUpAge = 10 * secondsPerDay
	m.saved = slices.DeleteFunc(m.saved, func(msg *message) bool {
		if msg.arrived && w.now.day-msg.arrivedDay > safeRepeatDays && !w.happens(m, repeatAfterWindow) {
			return true
		}
		age := w.now.unix + m.clockError - msg.writtenAt
		headers := msg.headers
		msg.headers = append(slices.Clip(headers), Header{Name: "X-RequestAge", Value: strconv.FormatInt(age, 10)})
		_, ok := w.send(m, msg, route{tries: 2, mayLose: loseAnyResponse})
		msg.headers = headers
		return ok || age >= giveUpAge
	})
}
