package spool

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

// A segment file is a run of frames. Numbers are little-endian.
//
//	checksum  4  CRC-32C of the rest of the frame, seeded with the segment's source
//	length    4  of the payload
//	sequence  8
//	key       8
//	payload
const (
	lengthAt   = 4
	sequenceAt = 8
	keyAt      = 16
	headerSize = 24
)

// MaxPayload is the size of the largest entry. It leaves room under Kafka's default limit.
const MaxPayload = 900 << 10

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(frame []byte, source uint64) uint32 {
	return crc32.Update(uint32(source), castagnoli, frame[lengthAt:])
}

func payloadLength(header []byte) int {
	return int(binary.LittleEndian.Uint32(header[lengthAt:]))
}

// Batch holds the entries of one request. The zero value is ready, and it can be reused.
type Batch struct {
	// Frames are kept in chunks, so that a large report is not copied each time it grows.
	chunks [][]byte
	size   int
	done   chan error
}

// Reset empties the batch, and lets go of the memory of a large one.
func (b *Batch) Reset() {
	const keep = 16 << 10
	if len(b.chunks) == 1 && cap(b.chunks[0]) <= keep {
		b.chunks[0] = b.chunks[0][:0]
	} else {
		b.chunks = nil
	}
	b.size = 0
}

// Add appends an entry and returns its payload, for the caller to fill in before the next Add.
// Entries with one key go to one partition.
func (b *Batch) Add(key uint64, size int) []byte {
	if size > MaxPayload {
		panic("spool: entry is larger than MaxPayload")
	}
	if len(b.chunks) == 0 || len(b.chunks[len(b.chunks)-1]) > 64<<10 {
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

// Truncate takes back what was added since Size returned size.
func (b *Batch) Truncate(size int) {
	for b.size > size {
		last := len(b.chunks) - 1
		cut := min(len(b.chunks[last]), b.size-size)
		b.size -= cut
		if b.chunks[last] = b.chunks[last][:len(b.chunks[last])-cut]; len(b.chunks[last]) == 0 {
			b.chunks = b.chunks[:last]
		}
	}
}

// seal numbers the frames of chunk from last+1, and returns the number of its last frame.
func seal(chunk []byte, source, last uint64) uint64 {
	for len(chunk) > 0 {
		frame := chunk[:headerSize+payloadLength(chunk)]
		last++
		binary.LittleEndian.PutUint64(frame[sequenceAt:], last)
		binary.LittleEndian.PutUint32(frame, checksum(frame, source))
		chunk = chunk[len(frame):]
	}
	return last
}
