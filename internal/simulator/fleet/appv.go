package fleet

import "slices"

// host is the App-V client on one machine.
type host struct {
	number    int
	system    *hostSystem
	firstUser int
	users     int
	// perBlock is how many records fit in one request.
	perBlock      int
	byteOrderMark bool
	trailingNUL   bool
	clockError    int64

	packages    []deployed // the most used first
	listChanged bool

	launches []launch // all that ever happened, oldest first
	running  []int32  // indexes into launches
	cache    []record // what the next report will hold
}

// deployed is one version of a package on a host. index is its position in world.packages.
type deployed struct{ index, version uint8 }

// launch is one start of a virtual application.
type launch struct {
	started int64
	seconds int32 // negative if the clock was put back while it ran
	user    int32
	day     int32
	deployed
	status uint8 // an index into launchStatuses

	arrived, endArrived bool // whether the server has been told of its start, and of its end
}

func (l *launch) failed() bool { return l.status >= firstFailure }

// record is a launch as it appears in a report.
type record struct {
	launch int32
	ended  bool
}

func (w *world) newHost(r *random, number int) *host {
	h := new(host)
	w.initHost(h, r, number)
	for i := range packageCount {
		if i == 0 || r.chance(0.15+1.5/float64(i+2)) {
			h.packages = append(h.packages, deployed{index: uint8(i), version: uint8(r.below(2))})
		}
	}
	if r.chance(w.quirks[wrongClockLaunches]) {
		h.clockError = int64(r.between(-2*secondsPerDay, 2*secondsPerDay))
	}
	return h
}

// initHost resets h to the host with that number, and keeps its buffers.
func (w *world) initHost(h *host, r *random, number int) {
	*h = host{
		number:        number,
		system:        pickCommon(r, desktopSystems),
		firstUser:     r.below(w.users),
		users:         1 + r.weighted(9, 1),
		perBlock:      [...]int{260, 4}[r.weighted(9, 1)], // the default block size, and the least
		byteOrderMark: r.chance(0.5),
		trailingNUL:   r.chance(0.05),
		listChanged:   true,
		packages:      h.packages[:0],
		launches:      h.launches[:0],
		running:       h.running[:0],
		cache:         h.cache[:0],
	}
	if r.chance(0.04) {
		h.system = &sessionHostSystem
		h.users = r.between(5, 15)
	}
}

// runAppV is one working day of a host, ending in its report.
func (w *worker) runAppV(m *machine) {
	h := m.host
	r := &m.random
	// An upgrade waits until the server has the old list, or launches of the
	// old version would have no name.
	p := &h.packages[r.below(len(h.packages))]
	if !h.listChanged && p.version < packageVersions-1 && r.chance(0.08) {
		p.version++
		h.listChanged = true
	}
	h.running = slices.DeleteFunc(h.running, func(i int32) bool {
		l := &h.launches[i]
		ended := l.started+int64(l.seconds) <= w.now.unix
		if ended {
			h.cache = append(h.cache, record{launch: i, ended: true})
		}
		return ended
	})
	w.launchApplications(m)
	w.sendReport(m)
}

func (w *worker) launchApplications(m *machine) {
	h := m.host
	r := &m.random
	count := r.below(8*h.users + 1)
	if count == 0 {
		return
	}
	elapsed := int(w.now.unix - w.now.midnight)
	opens := min(7*secondsPerHour, elapsed/2)
	closes := min(18*secondsPerHour, elapsed)
	if r.chance(0.05) { // someone works at night
		opens = 0
		closes = elapsed
	}
	// Each launch has its own stretch of the day, so no two share a second.
	interval := (closes - opens) / count
	for i := range count {
		l := w.newLaunch(h, r, w.now.midnight+int64(opens+i*interval+r.below(interval)))
		l.day = int32(w.now.day)
		h.start(l, r, w.now.unix)
		if w.happens(m, twinLaunches) {
			h.start(l, r, w.now.unix)
		}
	}
}

func (w *world) newLaunch(h *host, r *random, started int64) launch {
	usable := len(h.packages)
	for h.packages[usable-1].index >= packageCount-unusedPackages {
		usable--
	}
	l := launch{
		started:  started,
		seconds:  int32(5 + r.favourFirst(4*secondsPerHour)),
		user:     int32((h.firstUser + r.below(h.users)) % w.users),
		deployed: h.packages[r.favourFirst(usable)],
		status:   uint8(r.weighted(94, 4, 2)),
	}
	switch {
	case r.chance(0.01) || l.index == fragilePackage && r.chance(0.15):
		l.status = uint8(firstFailure + r.favourFirst(len(launchStatuses)-firstFailure))
		l.seconds = int32(r.below(3))
	case r.chance(0.05): // left open overnight
		l.seconds = int32(r.between(8*secondsPerHour, 40*secondsPerHour))
	case r.chance(0.002):
		l.seconds = -120
	}
	return l
}

// start logs a launch in the cache. If the launch is still running, a later report has its end.
func (h *host) start(l launch, r *random, now int64) {
	i := int32(len(h.launches))
	h.launches = append(h.launches, l)
	endIsLogged := !r.chance(0.01) && (!l.failed() || r.chance(0.5))
	ended := endIsLogged && l.started+int64(l.seconds) <= now
	h.cache = append(h.cache, record{launch: i, ended: ended})
	if endIsLogged && !ended {
		h.running = append(h.running, i)
	}
}

// sendReport posts the cache block by block, and keeps what gets no 200.
func (w *worker) sendReport(m *machine) {
	h := m.host
	unsent := h.cache
	for len(unsent) > 0 || h.listChanged {
		msg := w.newMessage(m)
		msg.records = unsent[:min(len(unsent), h.perBlock)]
		w.writer.writeReport(h, &m.random, msg)
		// A late copy of an old package list would undo a newer one.
		via := route{tries: 1, mayLose: loseAnyResponse, lateCopies: !h.listChanged}
		if _, ok := w.send(m, msg, via); !ok {
			break
		}
		unsent = unsent[len(msg.records):]
		h.listChanged = false
	}
	// A report that is sent by hand, or a failed save, leaves the cache as it was.
	if !m.random.chance(0.04) {
		h.cache = append(h.cache[:0], unsent...)
	}
}
