package store

import (
	"time"

	"github.com/ClickHouse/ch-go/proto"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

func addStamp[R any](t table[R], s stamp) {
	addConstant(t, "stored_at", seconds(s.storedAt))
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	addConstant(t, "deadline", seconds(s.deadline))
}

func seenBlock(sightings []seen.Sighting, partition int32, s stamp) *block {
	type row = seen.Sighting
	t := newTable("seen", sightings)
	addConstant(t, "kafka_partition", uint32(partition))
	add(t, "id_high", func(r *row) uint64 { return r.ID.High })
	add(t, "id_low", func(r *row) uint64 { return r.ID.Low })
	add(t, "received_at", func(r *row) proto.DateTime { return proto.DateTime(r.Received) })
	add(t, "day", func(r *row) proto.Date { return date(r.Day) })
	add(t, "active", func(r *row) bool { return r.Active })
	storedOn := day.Of(s.storedAt, time.UTC)
	add(t, "dating", func(r *row) uint8 { return r.Dating(storedOn) })
	addConstant(t, "stored_on", date(storedOn))
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	return t.block
}

func importsBlock(entries []seen.Import, s stamp) *block {
	type row = seen.Import
	t := newTable("imports", entries)
	add(t, "captured_at", func(r *row) uint32 { return r.CapturedAt })
	add(t, "id_high", func(r *row) uint64 { return r.ID.High })
	add(t, "id_low", func(r *row) uint64 { return r.ID.Low })
	add(t, "part", func(r *row) uint32 { return r.Part })
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	return t.block
}

func refusalsBlock(refusals []rows.Refusal, s stamp) *block {
	type row = rows.Refusal
	t := newTable("refusals", refusals)
	add(t, "received_at", func(r *row) time.Time { return r.Received })
	add(t, "kind", func(r *row) string { return r.Kind })
	add(t, "protocol", func(r *row) string { return r.Protocol })
	add(t, "reason", func(r *row) string { return r.Reason })
	add(t, "status", func(r *row) uint16 { return uint16(r.Status) })
	add(t, "count", func(r *row) uint64 { return r.Count })
	add(t, "detail", func(r *row) string { return r.Detail })
	add(t, "sample", func(r *row) string { return string(r.Sample) })
	addStamp(t, s)
	return t.block
}
