package capture

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// remembered is how many lines back, at least, a twin is recognised.
const remembered = 100_000

// Identities names the items of one file by their own content, so that a line keeps its name when
// the file is compressed, grows, is split, or has another line mended. The names are stored: the
// recipe is fixed. The zero value is ready.
//
// Two machines can send the same bytes in the same second, so such twins are numbered. Twins
// further apart than is remembered pass for copies.
type Identities struct {
	recent, older map[[16]byte]uint32
}

// Next names the file's next item.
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

	twins := max(ids.recent[content], ids.older[content])
	if ids.recent == nil || len(ids.recent) >= remembered {
		ids.older, ids.recent = ids.recent, map[[16]byte]uint32{}
	}
	ids.recent[content] = twins + 1

	name.IdHigh, name.IdLow = binary.BigEndian.Uint64(content[:]), binary.BigEndian.Uint64(content[8:])+uint64(twins)
	return &name
}
