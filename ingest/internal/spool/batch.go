package spool

import (
	"encoding/binary"
	"slices"
)

const (
	// A chunk takes no more frames once it is larger than chunkBytes.
	chunkBytes = 64 << 10
	// maxReusedBytes is the most memory that a batch keeps for its next use.
	maxReusedBytes = 16 << 10
)

// Batch holds the entries of one request, which are appended together. The zero value is ready, and it can be reused.
type Batch struct {
	// chunks hold the entries as frames, which the writer completes with seal. There can be several, so that a large
	// report is not copied each time it grows.
	chunks [][]byte
	size   int
	// done brings the writer's result to Append.
	done chan error
}

// Reset empties the batch, and lets go of the memory of a large one.
func (b *Batch) Reset() {
	if len(b.chunks) == 1 && cap(b.chunks[0]) <= maxReusedBytes {
		b.chunks[0] = b.chunks[0][:0]
	} else {
		b.chunks = nil
	}
	b.size = 0
}

// Add appends an entry and returns its payload, for the caller to fill in before the next Add.
// Entries with the same key go to the same Kafka partition.
func (b *Batch) Add(key uint64, size int) []byte {
	if size > MaxPayload {
		panic("spool: entry is larger than MaxPayload")
	}
	if len(b.chunks) == 0 || len(b.chunks[len(b.chunks)-1]) > chunkBytes {
		b.chunks = append(b.chunks, nil)
	}
	chunk := &b.chunks[len(b.chunks)-1]
	start := len(*chunk)
	*chunk = slices.Grow(*chunk, headerSize+size)[:start+headerSize+size]
	b.size += headerSize + size

	frame := (*chunk)[start:]
	binary.LittleEndian.PutUint32(frame[lengthAt:], uint32(size))
	binary.LittleEndian.PutUint64(frame[keyAt:], key)
	return frame[headerSize:]
}

// Size is the bytes that the batch will take on disk.
func (b *Batch) Size() int {
	return b.size
}

// Truncate removes what was added since Size returned size.
func (b *Batch) Truncate(size int) {
	for b.size > size {
		last := len(b.chunks) - 1
		cut := min(len(b.chunks[last]), b.size-size)
		b.size -= cut
		b.chunks[last] = b.chunks[last][:len(b.chunks[last])-cut]
		if len(b.chunks[last]) == 0 {
			b.chunks = b.chunks[:last]
		}
	}
}
