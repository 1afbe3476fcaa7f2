package fleet

// Event is a kind of Omaha event on one day.
type Event struct {
	App          string // as in [App.ID]
	Day          int    // when it happened, however late it was reported
	Type, Result int
	ErrorCode    int // as sent, so with Flatcar's flag bits; 0 if there is none
}

// Outcomes counts the installs and updates whose end was reported. Cancelled
// and deferred ones are in neither count. Flatcar's success is its event 3/1,
// and the 3/2 after the reboot adds nothing.
type Outcomes struct{ Succeeded, Failed int }

type releaseDay struct {
	app, day int
	version  string
}

func (t *Truth) recordEvents(g *message) {
	app := g.entries[0].install.app
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, e := range g.events {
		t.events[Event{t.world.apps[app].ID, g.day, e.kind, e.result, e.errorCode}]++
		if e.outcome == neither {
			continue
		}
		key := releaseDay{app, g.day, e.release}
		outcomes := t.outcomes[key]
		if e.outcome == succeeded {
			outcomes.Succeeded++
		} else {
			outcomes.Failed++
		}
		t.outcomes[key] = outcomes
	}
}

// Events counts the events that reached the server, each once. The 3/2 that
// Flatcar attaches to a routine check is left out.
func (t *Truth) Events(app string, from, to int) map[Event]int {
	events := map[Event]int{}
	i, from, to, ok := t.find(app, from, to)
	for e, count := range t.events {
		if ok && e.App == t.world.apps[i].ID && from <= e.Day && e.Day <= to {
			events[e] = count
		}
	}
	return events
}

// Outcomes is the total of [Truth.OutcomesByRelease].
func (t *Truth) Outcomes(app string, from, to int) Outcomes {
	var total Outcomes
	for _, outcomes := range t.OutcomesByRelease(app, from, to) {
		total = total.plus(outcomes)
	}
	return total
}

// OutcomesByRelease counts outcomes by the version that was tried. ChromeOS
// and Flatcar do not send that version, so a server may not know it.
func (t *Truth) OutcomesByRelease(app string, from, to int) map[string]Outcomes {
	releases := map[string]Outcomes{}
	i, from, to, ok := t.find(app, from, to)
	for key, outcomes := range t.outcomes {
		if ok && key.app == i && from <= key.day && key.day <= to {
			releases[key.version] = releases[key.version].plus(outcomes)
		}
	}
	return releases
}

func (o Outcomes) plus(other Outcomes) Outcomes {
	return Outcomes{o.Succeeded + other.Succeeded, o.Failed + other.Failed}
}
