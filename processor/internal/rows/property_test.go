package rows

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

// randomLog draws from few values, so that ids, freshness values and receipts often repeat.
func randomLog(rng *rand.Rand) [][]byte {
	name := func(choices int) string { return fmt.Sprint(rng.IntN(choices)) } // "0" is a blank id.
	field := func() *int64 { return []*int64{nil, n(-2), n(-1), n(0), n(3), n(t0 - 2), n(t0 + 9)}[rng.IntN(7)] }
	var records []*record.Record
	for range 150 {
		r := request(today+day.Day(rng.IntN(20)), name(120))
		r.Omaha.Os, r.Omaha.TestSource = &record.OS{Platform: name(2)}, name(2)
		for range 1 + rng.IntN(2) {
			r.Omaha.Apps = append(r.Omaha.Apps, &record.App{
				Id: name(2), Version: name(3), Lang: name(2), InstallAge: n(rng.Int64N(30)), MachineId: name(1 + rng.IntN(2)),
				Ping:        &record.Ping{Rd: field(), R: field(), Ad: field(), A: field(), Freshness: name(15)},
				Events:      []*record.Event{{Type: 3, Result: rng.Int32N(3)}}[:rng.IntN(2)],
				UpdateCheck: []*record.UpdateCheck{nil, {Status: "ok"}, {Status: "noupdate"}}[rng.IntN(3)],
			})
		}
		records = append(records, r)
	}
	var log [][]byte
	for _, value := range recordtest.Encode(records...) {
		if log = append(log, value); rng.IntN(8) == 0 {
			log = append(log, log[rng.IntN(len(log))], []byte("junk"))
		}
	}
	return log
}

// buildInBatches lists all that a log adds. Like the worker, it knows only the ids that the batch names.
func buildInBatches(log [][]byte, size func() int) (rows []string, totals Totals) {
	stored, receipts := map[seen.ID][]seen.Sighting{}, map[uint64]uint64{}
	for start := 0; start < len(log); {
		batch := decoded(start, log[start:min(start+size(), len(log))])
		start += len(batch.Messages)
		history, known := new(seen.History), 0
		for _, wanted := range batch.IDs {
			for _, s := range stored[wanted.ID] {
				history.Add(s)
				known++
			}
		}
		tables := Build(batch, history, new(attempt.Log), receipts, rules)
		for _, s := range tables.Seen[known:] {
			stored[s.ID] = append(stored[s.ID], s)
		}
		maps.Copy(receipts, tables.Receipts)
		totals = totals.Plus(tables.Totals)
		for _, app := range tables.Apps {
			rows = append(rows, fmt.Sprint(app.Message.Offset, app.Day, app.Values, app.InstallWeek.Monday, app.Presence))
		}
		for _, event := range tables.Events {
			rows = append(rows, fmt.Sprint(event.Of.Message.Offset, event.Day, event.Outcome))
		}
	}
	slices.Sort(rows)
	return rows, totals
}

func TestCutsDoNotChangeTheResult(t *testing.T) {
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		log := randomLog(rng)
		whole, wholeTotals := buildInBatches(log, func() int { return len(log) })
		if wholeTotals.Duplicates == 0 || wholeTotals.Repaired == 0 || wholeTotals.Replayed == 0 {
			t.Fatalf("seed %d tests too little: %+v", seed, wholeTotals)
		}
		cut, cutTotals := buildInBatches(log, func() int { return 1 + rng.IntN(12) })
		if !slices.Equal(whole, cut) || wholeTotals != cutTotals {
			t.Errorf("seed %d: the rows differ, or %+v from %+v", seed, cutTotals, wholeTotals)
		}
	}
}

func TestAggregatesEqualRows(t *testing.T) {
	for seed := range uint64(5) {
		tables := Build(decoded(0, randomLog(rand.New(rand.NewPCG(seed, 0)))), new(seen.History), new(attempt.Log), nil, rules)
		difference := map[string]int64{}
		add := func(key CountKey, measure string, detail any, amount int64) {
			difference[fmt.Sprintf("%+v %s %v", key, measure, detail)] += amount
		}
		for i, slice := range dimension.Slices {
			keyOf := func(app *App, d day.Day) CountKey {
				key := CountKey{Slice: int32(i), App: app.Values[dimension.App], TestSource: app.Values[dimension.TestSource], Day: d}
				for j, id := range slice {
					key.Values[j] = app.Value(id)
				}
				return key
			}
			for _, app := range tables.Apps {
				key := keyOf(app, app.Day)
				add(key, "rollcall", app.RollCallGap, int64(min(app.RollCallGap, 1)))
				add(key, "active", app.ActiveGap, int64(min(app.ActiveGap, 1)))
				if app.App.UpdateCheck != nil && slices.Equal(slice, dimension.CheckSlices[0]) {
					add(key, "checks", app.App.UpdateCheck.Status, 1)
				}
				if app.New {
					add(key, "new", never, 1)
				}
			}
			for _, e := range tables.Events {
				add(keyOf(e.Of, e.Day), e.Outcome, e.Event.Result, 1)
			}
		}
		for _, c := range tables.PingCounts {
			add(c.CountKey, "rollcall", c.Gap, -c.RollCall)
			add(c.CountKey, "active", c.Gap, -c.Active)
			add(c.CountKey, "new", c.Gap, -c.New)
		}
		for _, c := range tables.EventCounts {
			add(c.CountKey, c.Outcome, c.Result, -c.Count)
		}
		for _, c := range tables.CheckCounts {
			add(c.CountKey, "checks", c.Status, -c.Count)
		}
		for key, amount := range difference {
			if amount != 0 {
				t.Fatalf("seed %d: %s is off by %d", seed, key, amount)
			}
		}
	}
}
