package spool

import (
	"encoding/binary"
	"hash/crc32"
	"os"
)

// The cursor file holds the last released sequence number, followed by its checksum. It is never synced, because an
// old or damaged cursor only causes a replay, which the processor drops.
const (
	cursorName       = "released"
	cursorChecksumAt = 8
	cursorSize       = 12
)

// readCursor returns 0 if the file is empty or damaged.
func readCursor(file *os.File) uint64 {
	var cursor [cursorSize]byte
	if _, err := file.ReadAt(cursor[:], 0); err != nil {
		return 0
	}
	sequence := cursor[:cursorChecksumAt]
	if binary.LittleEndian.Uint32(cursor[cursorChecksumAt:]) != crc32.Checksum(sequence, castagnoli) {
		return 0
	}
	return binary.LittleEndian.Uint64(sequence)
}

func writeCursor(file *os.File, sequence uint64) error {
	cursor := binary.LittleEndian.AppendUint64(make([]byte, 0, cursorSize), sequence)
	cursor = binary.LittleEndian.AppendUint32(cursor, crc32.Checksum(cursor, castagnoli))
	_, err := file.WriteAt(cursor, 0)
	return err
}
