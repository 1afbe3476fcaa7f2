package spool

import (
	"encoding/binary"
	"hash/crc32"
)

// A segment file is a series of frames, one for each entry. Numbers are little-endian.
//
//	checksum  4 bytes  CRC-32C of the rest of the frame, seeded with the segment's source
//	length    4 bytes  the size of the payload
//	sequence  8 bytes
//	key       8 bytes
//	payload
const (
	lengthAt   = 4
	sequenceAt = 8
	keyAt      = 16
	headerSize = 24
)

// MaxPayload is the size of the largest entry. It leaves room under Kafka's default limit on a record.
const MaxPayload = 900 << 10

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(frame []byte, source uint64) uint32 {
	return crc32.Update(uint32(source), castagnoli, frame[lengthAt:])
}

func hasValidChecksum(frame []byte, source uint64) bool {
	return binary.LittleEndian.Uint32(frame) == checksum(frame, source)
}

func payloadLength(header []byte) int {
	return int(binary.LittleEndian.Uint32(header[lengthAt:]))
}

func frameSequence(header []byte) uint64 {
	return binary.LittleEndian.Uint64(header[sequenceAt:])
}

func frameKey(header []byte) uint64 {
	return binary.LittleEndian.Uint64(header[keyAt:])
}

// seal completes the frames in chunk with their sequence numbers, starting at last+1, and their checksums.
// It returns the last number that it used.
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
