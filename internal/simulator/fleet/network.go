package fleet

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"sync"
)

// tolerance says which answers the network may lose without making an exact
// count impossible.
type tolerance uint8

const (
	loseNoAnswer tolerance = iota
	// loseUntilLastTry suits a request that only its id can repair: once it has
	// arrived, one of the retries with that id must be answered.
	loseUntilLastTry
	loseAnyAnswer
)

// route says how a client sends a message and what may happen to it.
type route struct {
	tries      int
	answers    tolerance
	mustArrive bool
	noCopies   bool // from proxies
	// lateCopies lets a proxy send its copy days later, and not just at once.
	lateCopies bool
}

type fate uint8

const (
	answered fate = iota
	requestLost
	answerLost
	turnedAway // by the load balancer, during an outage
)

type sender bool

const (
	fromClient sender = false
	fromProxy  sender = true
)

// send takes a message through the network, and says whether the client got the server's 200.
func (w *worker) send(m *machine, g *message, via route) (answer, bool) {
	last := answered
	status := noResponse
	for try := 1; try <= via.tries && m.retriesAfter(status); try++ {
		status = noResponse
		if try > 1 && m.retriesUnderNewID() && g.isCheck() {
			w.writer.write(m, g)
		}
		last = w.chooseFate(m, g, via, last, try == via.tries)
		if last == turnedAway {
			w.counts.TurnedAway++
			status = w.outage.status
			continue
		}
		if last == requestLost {
			w.counts.Lost++
			if g.isCheck() && m.sendsFreshness() && !g.arrived && w.happens(m, delayedRequest) {
				m.inProxy = g.clone()
				break
			}
			continue
		}
		if last == answerLost && g.isCheck() && m.sendsFreshness() && !g.arrived && w.happens(m, repeatOutOfOrder) {
			w.counts.Unanswered++
			w.spool(m, g)
			break
		}

		reply, ok := w.deliver(m, g, fromClient)
		if !ok {
			status = reply.status
			continue
		}
		w.maybeCopy(m, g, via)
		if last == answered {
			return reply, true
		}
		w.counts.Unanswered++
		retriesSameID := m.client == Windows || m.client == ChromeOS
		if w.now.slot == w.calendar.slots-1 && retriesSameID && g.isCheck() && g.entries[0].ping.sent && w.happens(m, copyAfterMidnight) {
			m.overdue = g.clone()
			break
		}
	}
	return answer{status: status}, false
}

func (w *worker) chooseFate(m *machine, g *message, via route, previous fate, lastTry bool) fate {
	if via.answers == loseUntilLastTry && lastTry && g.arrived {
		return answered
	}
	r, f := &m.random, answered
	switch {
	case r.chance(w.outage.share):
		f = turnedAway
	case previous != answered && r.chance(0.5): // trouble tends to last
		f = previous
	case r.chance(w.config.Network.LoseRequest):
		f = requestLost
	case r.chance(w.config.Network.LoseResponse):
		f = answerLost
	}
	mayLoseAnswer := via.answers == loseAnyAnswer || via.answers == loseUntilLastTry && !lastTry
	neverArrives := f == requestLost || f == turnedAway
	if neverArrives && via.mustArrive || f == answerLost && !mayLoseAnswer {
		return answered
	}
	return f
}

func (w *worker) maybeCopy(m *machine, g *message, via route) {
	switch {
	case via.noCopies || !m.random.chance(w.config.Network.Repeat):
	case via.lateCopies && g.day == w.now.day && m.inProxy == nil && m.random.chance(0.3):
		m.inProxy = g.clone()
	default:
		w.deliver(m, g, fromProxy)
	}
}

// deliver hands a message to the server, and to the truth if it is accepted.
func (w *worker) deliver(m *machine, g *message, from sender) (reply answer, ok bool) {
	response := w.post(m.speaks, g, w.now.unix)
	if response.Status != http.StatusOK {
		return answer{status: response.Status}, false
	}
	reply = w.readAnswer(m, g, response.Body)
	if g.isCheck() && !g.isRepeat() {
		w.truth.recordOffers(g, &reply, w.now.day)
	}
	w.noteArrival(m, g, from)
	return reply, true
}

// post returns an empty response once the run has been stopped.
func (w *worker) post(client Client, g *message, at int64) Response {
	if w.ctx.Err() != nil {
		return Response{}
	}
	w.request = Request{At: w.timeOf(at), Client: client, Path: g.path, Headers: g.headers, Body: g.body, Worker: w.number}
	response, err := w.server.Do(w.ctx, &w.request)
	if err != nil {
		w.stop(fmt.Errorf("fleet: POST %s on day %d: %w", g.path, w.now.day, err))
		return Response{}
	}
	if response.Status != http.StatusOK {
		w.counts.Refused++
	}
	return response
}

func (w *worker) noteArrival(m *machine, g *message, from sender) {
	if g.isRepeat() {
		w.counts.Repeats++
	} else {
		w.counts.Distinct++
	}
	w.truth.record(m, g, w.now.day, from)
	if !g.arrived {
		g.arrived, g.arrivedDay = true, w.now.day
	}
	if from == fromClient && m.sendsFreshness() && g.isCheck() && g.entries[0].ping.sent {
		m.unansweredDay = w.now.day // until the machine accepts an answer
	}
}

// backlog stands for the spool of a server that was cut off from its broker.
// Its requests reach the server late, with the clock set back to their receipt.
type backlog struct {
	mutex    sync.Mutex
	requests []spooled
}

type spooled struct {
	client  Client
	message *message
	at      int64
}

func (w *worker) spool(m *machine, g *message) {
	w.noteArrival(m, g, fromClient)
	w.backlog.mutex.Lock()
	defer w.backlog.mutex.Unlock()
	w.backlog.requests = append(w.backlog.requests, spooled{m.speaks, g.clone(), w.now.unix})
}

// drainBacklog runs between ticks.
func (w *worker) drainBacklog(everything bool) {
	const waitDays = 2
	waiting := w.backlog.requests
	slices.SortFunc(waiting, func(a, b spooled) int {
		return cmp.Or(cmp.Compare(a.at, b.at), slices.Compare(a.message.body, b.message.body))
	})
	for len(waiting) > 0 && (everything || w.now.day-waiting[0].message.day >= waitDays) {
		next := waiting[0]
		waiting = waiting[1:]
		w.setClock(next.at)
		if w.post(next.client, next.message, next.at).Status != http.StatusOK {
			w.stop(fmt.Errorf("fleet: the server refused a backdated request on day %d", w.now.day))
		}
		w.setClock(w.now.unix)
	}
	w.backlog.requests = waiting
}
