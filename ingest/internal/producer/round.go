package producer

import (
	"errors"
	"io"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

const (
	maxRoundBytes = 4 << 20
	// recordOverhead is the room for a record's receipt and for Kafka's framing.
	recordOverhead = 48
	// maxBatchBytes is the most that a round sends to one partition. The largest entry just fits.
	maxBatchBytes = spool.MaxPayload + recordOverhead
)

// round is a run of consecutive spool entries that are sent together. Its memory is reused.
type round struct {
	records []kgo.Record
	keys    []uint64 // the partition key of each record
	values  []byte   // holds the values of all the records

	// layout is the one under which the round was read, and batchBytes is each partition's share under it.
	layout     layout
	batchBytes []int

	// acknowledged is how many of the records, from the first, Kafka has acknowledged.
	acknowledged int
}

func (r *round) reset(current layout) {
	if r.values == nil {
		r.values = make([]byte, 0, maxRoundBytes)
	}
	*r = round{
		records:    r.records[:0],
		keys:       r.keys[:0],
		values:     r.values[:0],
		layout:     current,
		batchBytes: make([]int, current.Partitions),
	}
}

// add copies entry into the round, with its receipt. It returns false if the round or the partition's batch is full.
// An empty round has room for any entry.
func (r *round) add(entry spool.Entry) bool {
	size := len(entry.Payload) + recordOverhead
	partition := r.layout.partition(entry.Key)
	if r.batchBytes[partition]+size > maxBatchBytes || len(r.values)+size > cap(r.values) {
		return false
	}
	r.batchBytes[partition] += size

	start := len(r.values)
	r.values = append(r.values, entry.Payload...)
	r.values = record.AppendReceipt(r.values, entry.Source, entry.Sequence)
	r.records = append(r.records, kgo.Record{Value: r.values[start:]})
	r.keys = append(r.keys, entry.Key)
	return true
}

// nextEnd returns the index at which the next send ends, which is normally the end of the round.
//
// If the topic was recreated after the round was read, the records may be spread over its partitions differently.
// They then go in pieces that would fit one batch even if a whole piece went to one partition.
func (r *round) nextEnd(current layout) int {
	if current == r.layout {
		return len(r.records)
	}
	size := 0
	for i := r.acknowledged; i < len(r.records); i++ {
		size += len(r.records[i].Value) + recordOverhead
		if size > maxBatchBytes && i > r.acknowledged {
			return i
		}
	}
	return len(r.records)
}

// readRound fills the next round from the spool, until the round is full or the spool has no more.
func (p *Producer) readRound(reader *spool.Reader) error {
	p.round.reset(p.layout)
	p.caughtUp = false
	if p.overflow != nil {
		p.round.add(*p.overflow)
		p.overflow = nil
	}
	lostBefore := reader.Lost
	defer func() { p.reportLost(reader.Lost - lostBefore) }()

	for {
		entry, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			p.caughtUp = true
			return nil
		case err != nil && len(p.round.records) > 0:
			return nil // Send what was read. If the error lasts, the next round meets it again.
		case err != nil:
			return err
		}
		if !p.round.add(entry) {
			p.overflow = new(entry)
			return nil
		}
	}
}

func (p *Producer) reportLost(entries uint64) {
	if entries == 0 {
		return
	}
	p.lost.Add(float64(entries))
	p.log.Error().Uint64("records", entries).Str("dir", p.dir).Msg("the spool is damaged; skipped what cannot be read")
}
