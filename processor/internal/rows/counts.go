package rows

import (
	"iter"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
)

// CountKey is the part of the key that every aggregate has.
type CountKey struct {
	App, TestSource string
	Values          [2]string
	Day             day.Day
	Slice           int32 // index in dimension.Slices
}

// PingKey is the key of omaha_ping_counts.
type PingKey struct {
	CountKey
	Gap uint16
}

// PingCount is a row of omaha_ping_counts.
type PingCount struct {
	PingKey
	RollCall, Active, New int64
}

// EventKey is the key of omaha_event_counts.
type EventKey struct {
	CountKey
	Release, Outcome        string
	Type, Result, ErrorCode int32
}

// EventCount is a row of omaha_event_counts.
type EventCount struct {
	EventKey
	Count int64
}

// Check is the answer to an update check.
type Check struct {
	Status, Reason, Offered string
}

// CheckKey is the key of omaha_check_counts.
type CheckKey struct {
	CountKey
	Check
}

// CheckCount is a row of omaha_check_counts.
type CheckCount struct {
	CheckKey
	Count int64
}

// counters find a row of an aggregate by a few numbers. A ping goes to a dozen rows,
// and hashing their texts each time was the larger part of building a batch.
type counters struct {
	texts   numbering[string]
	groups  numbering[group]
	details numbering[eventDetail]
	answers numbering[Check]

	pings, events, checks numbering[cell]
}

// numbering gives each distinct key the next number, from 0.
type numbering[K comparable] map[K]uint32

func (n *numbering[K]) of(key K) (number uint32, isNew bool) {
	number, found := (*n)[key]
	if !found {
		if *n == nil {
			*n = numbering[K]{}
		}
		number = uint32(len(*n))
		(*n)[key] = number
	}
	return number, !found
}

// codes are the numbers of a client's values.
type codes [dimension.Count]uint32

type group struct {
	app, testSource uint32
	day             day.Day
}

type eventDetail struct {
	release, outcome        string
	kind, result, errorCode int32
}

// cell is an aggregate's key in numbers.
type cell struct {
	sliceOfGroup, detail uint32
	values               [2]uint32
}

func (c *counters) encode(values *dimension.Values) (all codes) {
	for id, value := range values {
		all[id], _ = c.texts.of(value)
	}
	return all
}

// cells yields a client's cell in each slice, from the first given.
func (c *counters) cells(client *codes, d day.Day, firstSlice int) iter.Seq2[int, cell] {
	return func(yield func(int, cell) bool) {
		number, _ := c.groups.of(group{client[dimension.App], client[dimension.TestSource], d})
		for slice := firstSlice; slice < len(dimension.Slices); slice++ {
			at := cell{sliceOfGroup: number*uint32(len(dimension.Slices)) + uint32(slice)}
			for i, id := range dimension.Slices[slice] {
				at.values[i] = client[id]
			}
			if !yield(slice, at) {
				return
			}
		}
	}
}

func countKey(slice int, values *dimension.Values, d day.Day) CountKey {
	key := CountKey{Slice: int32(slice), App: values[dimension.App], TestSource: values[dimension.TestSource], Day: d}
	for i, id := range dimension.Slices[slice] {
		key.Values[i] = values[id]
	}
	return key
}

func (b *builder) countPing(row *App, client *codes) {
	for slice, at := range b.cells(client, row.Day, 0) {
		var count *PingCount
		if row.RollCallGap > 0 {
			count = b.pingCount(row, slice, at, row.RollCallGap)
			count.RollCall++
			if row.New {
				count.New++
			}
		}
		if row.ActiveGap > 0 {
			if row.ActiveGap != row.RollCallGap {
				count = b.pingCount(row, slice, at, row.ActiveGap)
			}
			count.Active++
		}
	}
}

func (b *builder) pingCount(row *App, slice int, at cell, gap uint16) *PingCount {
	at.detail = uint32(gap)
	i, isNew := b.pings.of(at)
	if isNew {
		b.PingCounts = append(b.PingCounts, PingCount{PingKey: PingKey{countKey(slice, &row.Values, row.Day), gap}})
	}
	return &b.PingCounts[i]
}

func (b *builder) countEvent(row *Event, client *codes) {
	detail, _ := b.details.of(eventDetail{row.Release, row.Outcome, row.Event.Type, row.Event.Result, row.ErrorCode})
	for slice, at := range b.cells(client, row.Day, 0) {
		at.detail = detail
		i, isNew := b.events.of(at)
		if isNew {
			b.EventCounts = append(b.EventCounts, EventCount{EventKey: EventKey{
				CountKey: countKey(slice, &row.Of.Values, row.Day), Release: row.Release, Outcome: row.Outcome,
				Type: row.Event.Type, Result: row.Event.Result, ErrorCode: row.ErrorCode,
			}})
		}
		b.EventCounts[i].Count++
	}
}

func (b *builder) countCheck(row *App, client *codes) {
	check := row.Check()
	detail, _ := b.answers.of(check)
	for slice, at := range b.cells(client, row.Day, len(dimension.Slices)-len(dimension.CheckSlices)) {
		at.detail = detail
		i, isNew := b.checks.of(at)
		if isNew {
			b.CheckCounts = append(b.CheckCounts, CheckCount{CheckKey: CheckKey{countKey(slice, &row.Values, row.Day), check}})
		}
		b.CheckCounts[i].Count++
	}
}
