package rows

import (
	"bytes"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

func TestRequestIDs(t *testing.T) {
	const id, zeros = "{4AA2CF57-B91E-4523-849C-9736C1685BB4}", "{00000000-0000-0000-0000-000000000000}"
	for name, c := range map[string]struct {
		first, second string
		apart         time.Duration
		duplicates    uint64
	}{
		"same":                  {id, id, 0, 1},
		"case and braces":       {id, "4aa2cf57-b91e-4523-849c-9736c1685bb4", 0, 1},
		"another":               {id, id[:5], 0, 0},
		"empty":                 {"", "", 0, 0},
		"all zeros":             {zeros, zeros, 0, 0},
		"at the window's edge":  {id, id, window, 1},
		"past the window":       {id, id, window + time.Second, 0},
		"received earlier":      {id, id, -window, 1},
		"received much earlier": {id, id, -window - time.Second, 0},
	} {
		second := request(today, c.second, pinging(&record.Ping{R: n(1)}))
		second.ReceivedAt += c.apart.Microseconds()
		got := build(request(today, c.first, pinging(&record.Ping{R: n(1)})), second)
		if want := (Totals{Stored: 2 - c.duplicates, Duplicates: c.duplicates}); got.Totals != want || len(got.Apps) != int(want.Stored) {
			t.Errorf("%s: %d rows and %+v, want %+v", name, len(got.Apps), got.Totals, want)
		}
	}
}

func TestPartsAreOneRequest(t *testing.T) {
	parts := func() []*record.Record {
		event := []*record.Event{{Type: 3, Result: 1}}
		first := request(today, "id", &record.App{Id: "app", Ping: &record.Ping{R: n(1)}, Events: event})
		last := request(today, "id", &record.App{Id: "app", Continued: true, Events: event})
		first.MoreParts, last.Part = true, 1
		return []*record.Record{first, last}
	}
	got := build(append(parts(), parts()...)...)
	if got.Totals != (Totals{Stored: 1, Duplicates: 1}) || len(got.Apps) != 1 || len(got.Events) != 2 {
		t.Errorf("%d apps, %d events, %+v", len(got.Apps), len(got.Events), got.Totals)
	}
}

func TestReplaysAreToldBySequence(t *testing.T) {
	var records []*record.Record
	for _, receipt := range [][2]uint64{{1, 5}, {1, 6}, {2, 1}, {1, 9}, {1, 6}, {1, 9}, {2, 2}, {1, 10}} {
		r := request(today, "", pinging(nil))
		r.Source, r.Sequence = receipt[0], receipt[1]
		records = append(records, r)
	}
	got := Build(decoded(0, recordtest.Encode(records...)), new(seen.History), new(attempt.Log), map[uint64]uint64{1: 5}, rules)
	if got.Totals != (Totals{Stored: 5, Replayed: 3}) || got.Receipts[1] != 10 || got.Receipts[2] != 2 {
		t.Errorf("%+v, receipts %v", got.Totals, got.Receipts)
	}
}

func TestUndecodableRecordsAreSetAside(t *testing.T) {
	good := recordtest.Encode(request(today, "", pinging(nil)))[0]
	unversioned := append(bytes.Clone(good), 1<<3, 0) // version = 0
	bad := [][]byte{nil, []byte("<request/>"), good[:len(good)-1], unversioned, recordtest.Encode(&record.Record{})[0]}
	got := Build(decoded(0, append(bad, good)), new(seen.History), new(attempt.Log), nil, rules)
	if got.Totals != (Totals{Stored: 1, SetAside: 5}) {
		t.Fatalf("%+v", got.Totals)
	}
	for i, refusal := range got.Refusals {
		if refusal.Reason != "undecodable" || refusal.Detail == "" || !bytes.Equal(refusal.Sample, bad[i]) {
			t.Errorf("record %d: %v", i, refusal)
		}
	}
}

func TestRefusalsAreCountedInRequests(t *testing.T) {
	report := recordtest.Report("host", &record.Launch{})
	report.Report.SetAside, report.CutValues = []*record.Refusal{{Count: 3}}, 2
	got := build(&record.Record{Refusal: &record.Refusal{Count: 7}}, report)
	if got.Totals != (Totals{Stored: 1, Rejected: 7, SetAside: 3, CutValues: 2}) || len(got.Launches) != 1 {
		t.Errorf("%d launches, %+v", len(got.Launches), got.Totals)
	}
}

func FuzzBuild(f *testing.F) {
	for _, value := range append(recordtest.Traffic(1), recordtest.Encode(recordtest.Extremes()...)...) {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		batch := decoded(0, [][]byte{value, value})
		if len(batch.Messages) == 0 {
			return // It has a newer format.
		}
		got := Build(batch, new(seen.History), new(attempt.Log), nil, rules)
		if got.Totals.Replayed != 1 && got.Totals != (Totals{SetAside: 2}) {
			t.Errorf("a second copy is neither a replay nor set aside: %+v", got.Totals)
		}
		if rows := len(got.Apps) + len(got.Events) + len(got.Launches) + len(got.Inventory); rows > batch.Weight/2 {
			t.Errorf("%d rows from a weight of %d", rows, batch.Weight/2)
		}
	})
}
