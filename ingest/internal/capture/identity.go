package capture

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// remembered is the least number of lines within which an identical request is recognised.
const remembered = 100_000

// Identities gives each item of one file an id that is a hash of its content. A line therefore keeps its id when the
// file is compressed, extended or split, or another line is repaired. The ids are stored, so the way in which they
// are made must never change. The zero value is ready.
//
// Two machines can send the same bytes in the same second, so identical items are numbered to give each its own id.
// If they are further apart than remembered, they get the same id, and count as one.
type Identities struct {
	// These count the items with each hash. When recent is full it replaces older, which bounds the memory.
	recent, older map[[16]byte]uint32
}

// Next returns the id of the file's next item.
func (ids *Identities) Next(item *Item) *record.Import {
	var name record.Import
	var at [8]byte
	if !item.ReceivedAt.IsZero() {
		name.CapturedAt = uint32(item.ReceivedAt.Unix())
		binary.BigEndian.PutUint64(at[:], uint64(item.ReceivedAt.UnixMicro()))
	}
	hash := sha256.New()
	hash.Write(at[:])
	hash.Write(item.Body)
	for _, header := range item.Headers {
		if header.Name == "x-requestage" { // The only one that changes a count.
			hash.Write([]byte("\x00" + header.Value))
		}
	}
	content := [16]byte(hash.Sum(nil))

	earlierCopies := max(ids.recent[content], ids.older[content])
	if ids.recent == nil || len(ids.recent) >= remembered {
		ids.older = ids.recent
		ids.recent = map[[16]byte]uint32{}
	}
	ids.recent[content] = earlierCopies + 1

	name.IdHigh = binary.BigEndian.Uint64(content[:])
	name.IdLow = binary.BigEndian.Uint64(content[8:]) + uint64(earlierCopies)
	return &name
}
