// Package encode turns parsed requests into Kafka records, in a spool batch.
package encode

import (
	"math/rand/v2"
	"time"
	"unicode/utf8"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

const (
	// MaxValue is the length in bytes to which a value is cut.
	MaxValue = 256
	// maxPath is the same for URLs and file paths, which are not dimensions.
	maxPath = 1024

	// A part is closed once it is this large. No one item can take it past spool.MaxPayload.
	partBytes = 256 << 10
	// fieldBytes is the most that protobuf spends on naming one item of a list.
	fieldBytes = 4
)

// Losses is what an accepted request lost on its way into records.
type Losses struct {
	CutValues, BadRecords int
}

// parts writes one request as one or more records.
type parts struct {
	// Import is set by the caller before each Encode, if the request comes from a file.
	Import *record.Import

	batch  *spool.Batch
	key    uint64
	record record.Record
	size   int // of the items in record so far
	cut    int // values cut in the whole request
}

func (p *parts) start(batch *spool.Batch, received time.Time) {
	p.batch, p.size, p.cut = batch, 0, 0
	p.record = record.Record{Version: record.Version, ReceivedAt: received.UnixMicro(), Import: p.Import}
}

func (p *parts) full() bool {
	return p.size >= partBytes
}

// flush writes the record as it stands. The caller then empties its lists.
func (p *parts) flush(more bool) {
	p.record.MoreParts = more
	payload := p.batch.Add(p.key, p.record.SizeVT())
	_, _ = p.record.MarshalToSizedBufferVT(payload) // It cannot fail, given the right size.
	p.record.Part++
	p.record.CutValues, p.size = 0, 0
}

func (p *parts) value(s string) string {
	if len(s) <= MaxValue {
		return s
	}
	return p.shorten(s, MaxValue)
}

func (p *parts) shorten(s string, limit int) string {
	if len(s) > limit {
		p.record.CutValues++
		p.cut++
	}
	return prefix(s, limit)
}

// prefix returns at most limit bytes of s, ending on a whole character.
func prefix(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	for limit > 0 && !utf8.RuneStart(s[limit]) {
		limit--
	}
	return s[:limit]
}

// Refusal adds a record of refused requests to batch.
func Refusal(batch *spool.Batch, received time.Time, refusal *record.Refusal) {
	p := parts{key: rand.Uint64()}
	p.start(batch, received)
	p.record.Refusal = refusal
	p.flush(false)
}

// extend lengthens list by one, and returns the new element, which it reuses if it can.
func extend[T any](list *[]*T) *T {
	n := len(*list)
	if n < cap(*list) {
		*list = (*list)[:n+1]
	} else {
		*list = append(*list, nil)
	}
	if (*list)[n] == nil {
		(*list)[n] = new(T)
	}
	return (*list)[n]
}
