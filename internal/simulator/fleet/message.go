package fleet

import "slices"

// message is a request together with what it means, so that the truth never
// has to read the bytes back.
type message struct {
	path    string
	headers []Header
	body    []byte

	day       int   // on which it was written
	writtenAt int64 // by the machine's clock
	session   guid
	source    string // installsource
	entries   []entry
	events    []event  // all about the first entry
	records   []record // App-V launches
	hasID     bool

	arrived    bool
	arrivedDay int // of the first arrival
}

// entry is one app in an Omaha request.
type entry struct {
	install       *install
	version, next string
	check         bool
	ping          ping
}

// ping holds the values of a ping element. Each writer sends the ones that its
// client does.
type ping struct {
	sent, active         bool
	rollDay, activeDay   int // rd and ad
	rollDays, activeDays int // r and a
	freshness            guid
}

type outcome uint8

const (
	neither outcome = iota
	succeeded
	failed
	checkFailed // which is no attempt
)

// Event types.
const (
	installComplete  = 2
	updateComplete   = 3
	uninstalled      = 4
	updateStarted    = 12
	downloadStarted  = 13
	downloadFinished = 14
	installerStarted = 15
	firstBoot        = 54
	crxInstalled     = 63
)

// Event results.
const (
	resultError     = 0
	resultSuccess   = 1
	resultRebooted  = 2
	resultCancelled = 4
	resultDeferred  = 9
)

type event struct {
	kind, result, errorCode int
	errorFlags              int // sent in the top bits of the error code
	previous                string
	bytes                   int
	downloadMS, installMS   int

	// What the machine knows, and the request may not say.
	outcome outcome
	release string
}

const (
	byScheduler = "scheduler"
	onDemand    = "ondemandupdate"
)

// reset empties the message and keeps its buffers.
func (g *message) reset() {
	*g = message{
		headers: g.headers[:0], body: g.body[:0], entries: g.entries[:0], events: g.events[:0],
		source: byScheduler,
	}
}

func (g *message) clone() *message {
	c := *g
	c.headers, c.body = slices.Clone(g.headers), slices.Clone(g.body)
	c.entries, c.events, c.records = slices.Clone(g.entries), slices.Clone(g.events), slices.Clone(g.records)
	return &c
}

func (g *message) isCheck() bool { return len(g.entries) > 0 && g.entries[0].check }

// isRepeat is true if the server has had this request id before.
func (g *message) isRepeat() bool { return g.arrived && g.hasID }

// addCheck adds an update check with the ping that the client would send now.
func (g *message) addCheck(m *machine, in *install) {
	daysSince := func(day int, midnight int64) int {
		if day == never {
			return never
		}
		return int(max(0, g.writtenAt-midnight) / secondsPerDay)
	}
	p := ping{
		sent: !m.pingless, active: in.used,
		rollDay: in.rollDay, rollDays: daysSince(in.rollDay, in.rollMidnight),
		activeDay: in.activeDay, activeDays: daysSince(in.activeDay, in.activeMidnight),
		freshness: in.freshness,
	}
	switch {
	case m.client == Flatcar:
		p.active = p.sent
	case m.client == Rust && p.rollDay == never:
		p.active = true // as every ping of this client is
		p.rollDay = unknown
	case m.client == Rust: // it keeps one day, and sends it as both
		p.active, p.activeDay = true, p.rollDay
	case in.app == chromeOSApp: // silent for the rest of a day once it has pinged
		p.sent = p.rollDays != 0
		p.active, p.activeDays = p.sent, p.rollDays
	case in.app == chromeOSAddOn:
		p.sent = g.entries[0].ping.sent
		p.active = p.active && p.sent
	case m.noActivity && p.rollDay == never:
		p.rollDay, p.rollDays = unknown, unknown
	}
	g.entries = append(g.entries, entry{install: in, version: in.version, check: true, ping: p})
}
