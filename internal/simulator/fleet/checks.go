package fleet

// runOmaha is one wake-up of an Omaha client. An app's version changes only
// after its last request of a tick, since a server cannot order requests that
// share a time of receipt.
func (w *worker) runOmaha(m *machine) {
	if retry := m.overdue; retry != nil {
		m.overdue = nil
		if reply, ok := w.deliver(m, retry, fromClient); ok {
			w.accept(m, retry, reply)
		}
		return
	}
	if m.isDownloading() {
		w.finishDownloads(m)
		return
	}
	if m.awakeDay != w.now.day {
		m.awakeDay = w.now.day
		w.startDay(m)
	}
	if m.client == ChromeOS && w.miscountsDays(m) && !w.happens(m, daylightSavingDays) {
		return
	}
	w.reboot(m)
	w.installPlanned(m)
	m.noteUse()

	g := w.composeCheck(m)
	if len(g.entries) == 0 {
		return
	}
	w.writer.write(m, g)
	reply, ok := w.send(m, g, w.checkRoute(m, g))
	if !ok {
		w.reportFailedCheck(m, g.session, reply.status)
		return
	}
	w.accept(m, g, reply)
	if m.boxed {
		m.nextTick = never
		return
	}

	var checked [maxInstalls]*install // g is about to be reused
	for i, e := range g.entries {
		checked[i] = e.install
	}
	session := g.session
	w.resendSaved(m)
	for i, in := range checked {
		if in != nil && !w.maybeUninstall(m, in) {
			w.maybeUpdate(m, in, reply.offers[i], session)
		}
	}
}

// startDay applies what happened to a machine while it was off.
func (w *worker) startDay(m *machine) {
	r := &m.random
	if m.jumpingClock && r.chance(0.2) && (len(m.saved) == 0 || w.happens(m, wrongClockEvents)) {
		m.clockError = int64(r.between(-3*secondsPerDay, 3*secondsPerDay))
	}
	if !m.sendsFreshness() {
		return
	}
	if in := &m.installs[0]; in.state == present && w.happens(m, reinstall) {
		in.pingState = neverPinged
	}
	if m.snapshot != nil && r.chance(0.1) {
		for i, state := range m.snapshot {
			if state.rollDay != never {
				m.installs[i].pingState = state
			}
		}
	}
	// The machine's id decides, so that the rate is a share of machines.
	if once := random(m.id.low); m.snapshot == nil && m.answeredDay >= 0 && once.chance(w.quirks[restoredSnapshot]) {
		m.snapshot = new([maxInstalls]pingState)
		for i := range m.installs {
			m.snapshot[i] = m.installs[i].pingState
		}
	}
}

// miscountsDays is true when periods of 24 hours since the last answer's
// midnight differ from calendar days, as they can after daylight saving changes.
func (w *worker) miscountsDays(m *machine) bool {
	return m.installs[0].rollDay != never &&
		int((w.now.unix-m.answeredMidnight)/secondsPerDay) != w.now.day-m.answeredDay
}

// newMessage reuses the worker's message, so the one before must be finished.
func (w *worker) newMessage(m *machine) *message {
	g := &w.message
	g.reset()
	g.day, g.writtenAt, g.session = w.now.day, w.now.unix+m.clockError, m.random.guid()
	return g
}

func (w *worker) composeCheck(m *machine) *message {
	g := w.newMessage(m)
	for i := range m.installs {
		if in := &m.installs[i]; in.state == present {
			g.addCheck(m, in)
		}
	}
	// A user asks one app to check. That changes the request's first freshness.
	if last := len(g.entries) - 1; last > 0 && m.sendsFreshness() && m.random.chance(0.04) &&
		(m.unansweredDay == never || w.happens(m, retryWithOtherApps)) {
		g.entries[0] = g.entries[last]
		g.entries, g.source = g.entries[:1], onDemand
	}
	// update_engine forgets the previous version as it writes the request, so a failed check loses the report.
	if in := &m.installs[0]; in.bootReport.kind != 0 {
		g.events = append(g.events, in.bootReport)
		in.bootReport = event{}
		w.truth.noteEnded(g.events)
	}
	return g
}

// checkRoute holds the reasoning about which mishaps a check can survive.
func (w *worker) checkRoute(m *machine, g *message) route {
	if m.client == Flatcar {
		// The machine id repairs any repeat of a ping on the same day, but
		// nothing repairs a repeat of an event.
		if len(g.events) > 0 && !w.happens(m, repeatedEventWithoutID) {
			return route{tries: 3, answers: loseNoAnswer, noCopies: true}
		}
		return route{tries: 3, answers: loseAnyAnswer}
	}

	via := route{tries: 2, answers: loseAnyAnswer, lateCopies: true}
	if m.client == Rust {
		via.tries = 3
	}
	lacksFreshness := false
	for _, e := range g.entries {
		lacksFreshness = lacksFreshness || e.ping.sent && (!m.sendsFreshness() || e.ping.freshness == guid{})
	}
	if lacksFreshness && !w.happens(m, retryWithoutFreshness) || g.source == onDemand && !w.happens(m, retryWithOtherApps) {
		via.answers = loseUntilLastTry
		if m.retriesUnderNewID() {
			via.answers = loseNoAnswer
		}
	}
	via.mustArrive = m.unansweredDay != never && w.now.day-m.unansweredDay >= safeRepeatDays
	return via
}

// accept stores the server's day and cohorts, as a client does after any answered check.
func (w *worker) accept(m *machine, g *message, reply answer) {
	midnight := w.now.unix + m.clockError - int64(reply.seconds)
	for i, e := range g.entries {
		in := e.install
		in.cohort = reply.cohorts[i]
		if !e.ping.sent && in.app != chromeOSApp {
			continue
		}
		if m.client == Chromium && in.rollDay == never { // It takes its install date from its first answer.
			in.day = w.now.day
		}
		in.rollDay, in.rollMidnight, in.freshness = reply.day, midnight, m.random.guid()
		if e.ping.active {
			in.activeDay, in.activeMidnight, in.used = reply.day, midnight, false
		}
	}
	m.answeredDay, m.answeredMidnight = w.now.day, w.now.midnight
	m.unansweredDay = never
}
