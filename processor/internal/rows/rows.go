// Package rows applies the counting rules to a batch of Kafka records, and yields what to store.
//
// It does no I/O and reads no clock. A batch that is built again, on any machine, gives the
// same rows, which is what lets a half-stored batch be completed.
package rows

import (
	"fmt"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

// Rules are the settings that counting depends on.
type Rules struct {
	Zone *time.Location
	// Window is how far apart, in time of receipt, two copies of a request are still known as such.
	Window time.Duration
}

// Tables is all that one batch adds.
type Tables struct {
	Apps        []*App
	Events      []Event
	MachineDays []*App
	PingCounts  []PingCount
	EventCounts []EventCount
	CheckCounts []CheckCount
	// Sums holds the other summing aggregates, which AddToSum fills.
	Sums []*Sum

	Hosts     []Host
	Inventory []Package
	Launches  []Launch

	Refusals []Refusal
	Seen     []seen.Sighting
	Imports  []seen.Import
	Steps    []attempt.Step

	Totals Totals
	// Receipts holds the last sequence of each source in the batch.
	Receipts map[uint64]uint64
	// FirstDay is the earliest day that a response named, or day.Max.
	FirstDay day.Day
	// OffZone counts requests whose day shows that their ingest has another zone.
	OffZone int
}

// Totals counts what became of requests.
type Totals struct {
	Stored, Duplicates, Rejected uint64
	Replayed                     uint64 // records that ingest or an import sent again
	Repaired                     uint64 // pings
	SetAside                     uint64 // records of reports, and Kafka records
	CutValues                    uint64
}

// Plus returns the sum of t and other.
func (t Totals) Plus(other Totals) Totals {
	return Totals{
		Stored: t.Stored + other.Stored, Duplicates: t.Duplicates + other.Duplicates,
		Rejected: t.Rejected + other.Rejected, Replayed: t.Replayed + other.Replayed,
		Repaired: t.Repaired + other.Repaired, SetAside: t.SetAside + other.SetAside,
		CutValues: t.CutValues + other.CutValues,
	}
}

// Refusal is a refused request, or a record that was set aside.
type Refusal struct {
	*record.Refusal
	Received time.Time
	Kind     string
}

type builder struct {
	Tables
	rules   Rules
	history *seen.History
	steps   *attempt.Log
	days    earliestDays
	counters

	machineDays map[machineDay]int // index in MachineDays
	weeks       map[day.Day]string
}

// Build adds the batch's sightings to history, and the steps of its update attempts to steps.
// receipts is the last sequence of each source before the batch.
func Build(messages []Message, history *seen.History, steps *attempt.Log, receipts map[uint64]uint64, rules Rules) *Tables {
	b := builder{
		Tables: Tables{Apps: make([]*App, 0, 2*len(messages)), Receipts: map[uint64]uint64{}, FirstDay: day.Max},
		rules:  rules, history: history, steps: steps, days: earliestDays{zone: rules.Zone},
		machineDays: map[machineDay]int{}, weeks: map[day.Day]string{},
	}
	// Offers come first, as one ingest may publish an event before another has published its offer.
	for i := range messages {
		b.addOffers(&messages[i])
	}
	for i := range messages {
		m := &messages[i]
		switch r := m.record; {
		case r == nil:
			b.setAside(m, &record.Refusal{
				Reason: "undecodable", Count: 1, Detail: fmt.Sprintf("Kafka offset %d: %v", m.Offset, m.err), Sample: m.value,
			})
		case r.Sequence <= max(receipts[r.Source], b.Receipts[r.Source]):
			b.Totals.Replayed++
		default:
			b.Receipts[r.Source] = r.Sequence
			if b.importedBefore(m) {
				b.Totals.Replayed++
			} else {
				b.add(m)
			}
		}
	}
	b.Seen = history.New()
	b.Steps = steps.New()
	return &b.Tables
}

func (b *builder) importedBefore(m *Message) bool {
	entry, imported := m.importEntry()
	if !imported {
		return false
	}
	if !b.history.Import(entry) {
		return true
	}
	b.Imports = append(b.Imports, entry)
	return false
}

func (b *builder) add(m *Message) {
	r := m.record
	var requests uint64
	if !r.MoreParts {
		requests = 1
	}
	switch {
	case len(r.Offers) > 0:
		return
	case r.Refusal.GetWarning():
		b.Refusals = append(b.Refusals, Refusal{r.Refusal, m.Received, "warning"})
		return
	case r.Refusal != nil:
		b.Totals.Rejected += r.Refusal.Count
		b.Refusals = append(b.Refusals, Refusal{r.Refusal, m.Received, "request"})
		return
	case r.Report != nil:
		b.addReport(m)
	case b.isDuplicate(m):
		b.Totals.Duplicates += requests
		return
	default:
		b.addOmaha(m)
	}
	b.Totals.Stored += requests
	b.Totals.CutValues += uint64(r.CutValues)
}

func (b *builder) setAside(m *Message, refusal *record.Refusal) {
	b.Totals.SetAside += refusal.Count
	b.Refusals = append(b.Refusals, Refusal{refusal, m.Received, "record"})
}

func (b *builder) isDuplicate(m *Message) bool {
	if m.requestID == (seen.ID{}) {
		return false
	}
	received, window := m.Received.Unix(), int64(b.rules.Window/time.Second)
	for earlier := range b.history.Of(m.requestID) {
		// Ingests publish at their own pace, so the copy that was received first may come second.
		if max(received-earlier.Received, earlier.Received-received) <= window {
			return true
		}
	}
	b.history.Add(seen.Sighting{
		ID:       m.requestID,
		Received: received,
		Day:      day.Clamp(int64(m.record.Omaha.Day)),
		Since:    b.days.ofRequest(m.record.Omaha),
	})
	return false
}
