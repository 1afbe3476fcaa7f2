package fleet

import (
	"errors"
	"time"
)

// TrafficConfig describes load. Start from [DefaultTrafficConfig].
type TrafficConfig struct {
	// Seed must differ between generators, or they repeat each other's ids.
	Seed uint64
	// Now dates the requests: pings name the days before it in its own zone,
	// and launches fall in the 24 hours before it.
	Now time.Time
	Mix Mix
	// Formats leaves out of Mix the Omaha clients that speak another format.
	Formats Formats
	// Machines is the size of the population that requests are drawn from.
	Machines int
	// Events is the share of Omaha requests that report an update, not a check.
	Events float64
	// OneApp limits each check to one app.
	OneApp bool
	// Packages, at most 40, and Launches give the size of each App-V report.
	Packages, Launches int
}

// Formats chooses among Omaha's wire formats.
type Formats uint8

// The choices of Formats.
const (
	XMLAndJSON Formats = iota
	OnlyXML
	OnlyJSON
)

func (f Formats) filter(m Mix) Mix {
	switch f {
	case OnlyXML:
		m.ChromiumJSON31, m.ChromiumJSON40, m.Rust = 0, 0, 0
	case OnlyJSON:
		m.Windows, m.Chromium, m.ChromeOS, m.Flatcar = 0, 0, 0, 0
	}
	return m
}

// DefaultTrafficConfig is the Omaha clients of a million machines.
func DefaultTrafficConfig(now time.Time) TrafficConfig {
	mix := DefaultMix()
	mix.AppV = 0
	return TrafficConfig{Seed: 1, Now: now, Mix: mix, Machines: 1_000_000, Events: 0.1, Packages: 30, Launches: 20}
}

// Traffic is an endless, seeded source of varied requests, each with a fresh
// request id and ping_freshness. It reads no answers and, once its buffers have
// grown, does not allocate. Use one for each goroutine.
type Traffic struct {
	config  TrafficConfig
	random  random
	writer  writer
	machine machine
	host    host
	message message
}

// NewTraffic returns a generator, or says what is wrong with the configuration.
func NewTraffic(config TrafficConfig) (*Traffic, error) {
	if config.Packages < 1 || config.Packages > packageCount || config.Launches < 0 || !isChance(config.Events) {
		return nil, errors.New("fleet: Packages must be from 1 to 40, Launches at least 0, and Events from 0 to 1")
	}
	// All generators draw from one population, whatever their seeds.
	fleet := DefaultConfig()
	fleet.Machines, fleet.Mix = config.Machines, config.Formats.filter(config.Mix)
	fleet.Start, fleet.Zone = config.Now, config.Now.Location()
	if err := fleet.validate(); err != nil {
		return nil, err
	}
	return &Traffic{
		config: config,
		random: newRandom(config.Seed, forTraffic, 0),
		writer: writer{world: newWorld(&fleet, quirkRates{})},
	}, nil
}

// Next returns a request whose Body is dst with the body appended. Its Headers
// are valid until the next call.
func (t *Traffic) Next(dst []byte) Request {
	m, g := &t.machine, &t.message
	number := t.random.below(t.config.Machines)
	t.writer.initMachine(m, number)
	m.random = random(t.random.next())
	g.reset()
	g.writtenAt, g.session = t.config.Now.Unix()+m.clockError, m.random.guid()
	if m.client == AppV {
		t.writeReport(number)
	} else {
		t.writeOmaha()
	}
	return Request{At: t.config.Now, Client: m.speaks, Path: g.path, Headers: g.headers, Body: append(dst, g.body...)}
}

func (t *Traffic) writeOmaha() {
	m, g, w := &t.machine, &t.message, &t.writer
	for i := range m.installs {
		in := &m.installs[i]
		if in.state == planned { // installed today
			app := &w.apps[in.app]
			in.state, in.day, in.version = present, 0, app.Releases[app.latest(0)].Version
		}
		if in.rollDay != never || m.client == Windows {
			in.freshness = m.random.guid()
		}
	}
	m.noteUse()

	main := &m.installs[0]
	if m.client == Windows {
		main = &m.installs[1]
	}
	switch {
	case m.random.chance(t.config.Events):
		releases := w.apps[main.app].Releases
		next := releases[len(releases)-1-m.random.below(2)].Version
		g.entries = append(g.entries, entry{install: main, version: main.version, next: next})
		g.events = w.attempt(g.events, m, main, updateComplete, next)
		if !m.sendsFreshness() { // the others send one event at a time
			g.events = append(g.events[:0], g.events[m.random.below(len(g.events))])
		}
	case t.config.OneApp:
		g.addCheck(m, main)
	default:
		for i := range m.installs {
			if in := &m.installs[i]; in.state == present {
				g.addCheck(m, in)
			}
		}
	}
	w.write(m, g)
}

func (t *Traffic) writeReport(number int) {
	h, w, r := &t.host, &t.writer, &t.machine.random
	fixed := newRandom(w.seed, forBehaviour, number)
	w.initHost(h, &fixed, number)
	for i := range t.config.Packages {
		h.packages = append(h.packages, deployed{uint8(i), uint8(fixed.below(packageVersions))})
	}
	now := t.config.Now.Unix()
	for i := range t.config.Launches {
		stretch := max(1, secondsPerDay/t.config.Launches)
		h.start(w.newLaunch(h, r, now-int64(1+i*stretch+r.below(stretch))), r, now)
	}
	t.message.records = h.cache
	w.writeReport(h, r, &t.message)
}
