package fleet

// Event is a kind of Omaha event on one day.
type Event struct {
	App          string // as in [App.ID]
	Day          int    // when it happened, however late it was reported
	Type, Result int
	ErrorCode    int // without update_engine's flag bits; 0 if there is none
}

func (t *Truth) recordEvents(msg *message) {
	app := msg.entries[0].install.app
	t.mutex.Lock()
	defer t.mutex.Unlock()
	for _, e := range msg.events {
		t.events[Event{
			App:       t.world.apps[app].ID,
			Day:       msg.day,
			Type:      e.kind,
			Result:    e.result,
			ErrorCode: e.errorCode,
		}]++
		t.releases.record(app, msg.day, &e)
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
