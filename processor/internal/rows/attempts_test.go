package rows

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

// flatcarMachine writes its requests as update_engine does, and keeps its own record of how its attempts ended.
type flatcarMachine struct {
	id      string
	running int
	boots   int
	random  *rand.Rand
	log     []*record.Record
}

// send adds a request, with the offer in its response if there is one. One in four is sent twice.
func (m *flatcarMachine) send(event *record.Event, offer string) {
	copies := 1 + m.random.IntN(4)/3
	for range copies {
		r := request(today, "", &record.App{
			Id: "os", Version: fmt.Sprint(m.running), MachineId: m.id, BootId: fmt.Sprint("boot", m.boots),
			Events: []*record.Event{event},
		})
		r.Omaha.Os = &record.OS{Platform: "CoreOS"}
		m.log = append(m.log, r)
		if offer != "" {
			m.log = append(m.log, &record.Record{
				ReceivedAt: r.ReceivedAt,
				Offers:     []*record.Offer{{Client: ident.Hash(m.id), ByMachine: true, App: "{OS}", Release: offer}},
			})
		}
	}
}

// live makes some attempts, each at a release of its own, and adds their outcomes to truth.
func (m *flatcarMachine) live(truth map[string]int) {
	report := &record.Event{Type: 3, Result: 2} // What the next check says about the last boot.
	for range m.random.IntN(6) {
		target := m.running + 1 + m.random.IntN(3)
		release := fmt.Sprint(target)
		m.send(report, release)
		report = &record.Event{Type: 3, Result: 2}
		if m.random.IntN(4) == 0 { // It fails before its download starts.
			m.send(&record.Event{Type: 3, ErrorCode: 7}, "")
			truth[release+" failed"]++
			continue
		}
		m.send(&record.Event{Type: 13, Result: 1}, "")
		m.send(&record.Event{Type: 3, Result: 1}, "")
		m.boots++
		if m.random.IntN(2) == 0 {
			report = &record.Event{Type: 3, ErrorCode: 44}
			truth[release+" failed"]++
		} else {
			report.PreviousVersion = fmt.Sprint(m.running)
			m.running = target
			truth[release+" succeeded"]++
		}
	}
	m.send(report, "")
	m.send(&record.Event{Type: 3, ErrorCode: 2503}, "")
}

func TestEachAttemptHasOneOutcomeWhereverTheBatchesEnd(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		truth := map[string]int{}
		var records []*record.Record
		for i := range 3 {
			machine := flatcarMachine{id: fmt.Sprint("machine", i), running: 1, random: random}
			machine.live(truth)
			records = append(records, machine.log...)
		}

		got := map[string]int{}
		var stored []attempt.Step
		for log := recordtest.Encode(records...); len(log) > 0; {
			batch := log[:min(1+random.IntN(8), len(log))]
			log = log[len(batch):]
			steps := new(attempt.Log)
			for _, step := range stored {
				steps.Add(step)
			}
			tables := Build(decoded(0, batch), new(seen.History), steps, nil, rules)
			stored = tables.Steps
			for _, event := range tables.Events {
				if event.Decides() {
					got[event.Release+" "+event.Outcome]++
				}
			}
		}
		if !maps.Equal(got, truth) {
			t.Fatalf("seed %d: got %v, want %v", seed, got, truth)
		}
	}
}

func TestAnEventMayOvertakeItsOfferWithinABatch(t *testing.T) {
	event := request(today, "", &record.App{Id: "os", MachineId: "m", Events: []*record.Event{{Type: 3, ErrorCode: 9}}})
	offer := &record.Record{
		ReceivedAt: event.ReceivedAt - 1000,
		Offers:     []*record.Offer{{Client: ident.Hash("m"), ByMachine: true, App: "os", Release: "2"}},
	}
	tables := build(event, offer)
	if got := tables.Events[0].Release; got != "2" || tables.Totals.Stored != 1 {
		t.Errorf("release %q, totals %+v", got, tables.Totals)
	}
}

func TestAnOfferInARecordOfTheFirstReleasesCounts(t *testing.T) {
	check := &record.App{Id: "os", MachineId: "m", UpdateCheck: &record.UpdateCheck{}, Offered: "2"}
	// Those releases also wrote what the catalog would offer at the time of an event.
	failure := &record.App{Id: "os", MachineId: "m", Offered: "3", Events: []*record.Event{{Type: 3, ErrorCode: 9}}}
	if got := build(request(today, "", check), request(today, "", failure)).Events[0].Release; got != "2" {
		t.Errorf("release %q", got)
	}
}
