package rows

import (
	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/internal/dimension"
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

func countKey(slice int, values *dimension.Values, d day.Day) CountKey {
	key := CountKey{Slice: int32(slice), App: values[dimension.App], TestSource: values[dimension.TestSource], Day: d}
	for i, id := range dimension.Slices[slice] {
		key.Values[i] = values[id]
	}
	return key
}

func (b *builder) countPing(row *App) {
	for slice := range dimension.Slices {
		key := countKey(slice, &row.Values, row.Day)
		if row.RollCallGap > 0 {
			count := b.pingCount(PingKey{key, row.RollCallGap})
			count.RollCall++
			if row.New {
				count.New++
			}
		}
		if row.ActiveGap > 0 {
			b.pingCount(PingKey{key, row.ActiveGap}).Active++
		}
	}
}

func (b *builder) pingCount(key PingKey) *PingCount {
	i, found := b.pingCounts[key]
	if !found {
		i = len(b.PingCounts)
		b.pingCounts[key], b.PingCounts = i, append(b.PingCounts, PingCount{PingKey: key})
	}
	return &b.PingCounts[i]
}

func (b *builder) countEvent(row *Event) {
	for slice := range dimension.Slices {
		key := EventKey{
			CountKey: countKey(slice, &row.Of.Values, row.Day), Release: row.Release, Outcome: row.Outcome,
			Type: row.Event.Type, Result: row.Event.Result, ErrorCode: row.ErrorCode,
		}
		i, found := b.eventCounts[key]
		if !found {
			i = len(b.EventCounts)
			b.eventCounts[key], b.EventCounts = i, append(b.EventCounts, EventCount{EventKey: key})
		}
		b.EventCounts[i].Count++
	}
}

func (b *builder) countCheck(row *App) {
	for slice := len(dimension.Slices) - len(dimension.CheckSlices); slice < len(dimension.Slices); slice++ {
		key := CheckKey{countKey(slice, &row.Values, row.Day), row.Check()}
		i, found := b.checkCounts[key]
		if !found {
			i = len(b.CheckCounts)
			b.checkCounts[key], b.CheckCounts = i, append(b.CheckCounts, CheckCount{CheckKey: key})
		}
		b.CheckCounts[i].Count++
	}
}
