package spool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
)

// The format's version is the end of each segment's name.
const (
	segmentName = "%016x-%016x.spool1"
	cursorName  = "released"
)

// segment is one file. It holds the entries first..last, all from one source.
type segment struct {
	path        string
	source      uint64
	first, last uint64
	size        int64 // synced bytes
}

// loadSegments lists dir's segments, oldest first. Only the newest has to be read.
func loadSegments(dir string) ([]segment, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var segments []segment
	for _, file := range files {
		if !strings.HasPrefix(filepath.Ext(file.Name()), ".spool") {
			continue
		}
		seg := segment{path: filepath.Join(dir, file.Name()), last: math.MaxUint64}
		_, err := fmt.Sscanf(file.Name(), segmentName, &seg.first, &seg.source)
		if err != nil || seg.first == 0 || file.Name() != fmt.Sprintf(segmentName, seg.first, seg.source) {
			return nil, fmt.Errorf("%s is not in a spool format that this release reads", seg.path)
		}
		info, err := file.Info()
		if err != nil {
			return nil, err
		}
		seg.size = info.Size()
		if n := len(segments); n > 0 {
			segments[n-1].last = seg.first - 1
		}
		segments = append(segments, seg)
	}
	if len(segments) == 0 {
		return nil, nil
	}
	newest := &segments[len(segments)-1]
	if newest.last, err = lastSequence(*newest); err != nil {
		return nil, err
	}
	if newest.last < newest.first {
		return segments[:len(segments)-1], os.Remove(newest.path)
	}
	return segments, nil
}

func lastSequence(seg segment) (uint64, error) {
	var scan scanner
	if err := scan.open(seg); err != nil {
		return 0, err
	}
	defer scan.close()
	// A killed process may have written frames without syncing them. They are about to be published.
	if err := scan.file.Sync(); err != nil {
		return 0, err
	}
	for {
		if _, err := scan.next(seg); errors.Is(err, io.EOF) {
			return scan.sequence, nil
		} else if err != nil {
			return 0, err
		}
	}
}

// scanner reads the frames of a segment, and steps over bytes that are not one.
type scanner struct {
	file     *os.File
	offset   int64  // of buffered[0]
	buffered []byte // part of storage
	storage  []byte
	sequence uint64 // of the last frame read
}

func (s *scanner) open(seg segment) error {
	file, err := os.Open(seg.path)
	if err != nil {
		return err
	}
	s.close()
	if s.storage == nil {
		s.storage = make([]byte, 2*(headerSize+MaxPayload))
	}
	s.file, s.offset, s.buffered, s.sequence = file, 0, nil, seg.first-1
	return nil
}

func (s *scanner) close() {
	if s.file != nil {
		_ = s.file.Close() // Only read from.
		s.file = nil
	}
}

// next returns the next whole frame, or io.EOF. Its payload is valid until the next call.
func (s *scanner) next(seg segment) (Entry, error) {
	for ; ; s.discard(1) {
		header, err := s.peek(seg, headerSize)
		if err != nil {
			return Entry{}, err
		}
		length, sequence := payloadLength(header), binary.LittleEndian.Uint64(header[sequenceAt:])
		mostFrames := uint64(seg.size / headerSize)
		if length > MaxPayload || sequence <= s.sequence || sequence > seg.last || sequence-seg.first > mostFrames {
			continue
		}
		frame, err := s.peek(seg, headerSize+length)
		if err != nil && !errors.Is(err, io.EOF) {
			return Entry{}, err
		}
		if err != nil || binary.LittleEndian.Uint32(frame) != checksum(frame, seg.source) {
			continue
		}
		s.discard(len(frame))
		s.sequence = sequence
		key := binary.LittleEndian.Uint64(frame[keyAt:])
		return Entry{Source: seg.source, Sequence: sequence, Key: key, Payload: frame[headerSize:]}, nil
	}
}

func (s *scanner) peek(seg segment, n int) ([]byte, error) {
	if s.offset+int64(n) > seg.size {
		return nil, io.EOF
	}
	if len(s.buffered) < n {
		kept := copy(s.storage, s.buffered)
		want := int(min(int64(len(s.storage)), seg.size-s.offset))
		read, err := s.file.ReadAt(s.storage[kept:want], s.offset+int64(kept))
		s.buffered = s.storage[:kept+read]
		if len(s.buffered) < n {
			return nil, err
		}
	}
	return s.buffered[:n], nil
}

func (s *scanner) discard(n int) {
	s.buffered = s.buffered[n:]
	s.offset += int64(n)
}

// The cursor is the last released sequence and its checksum. It is never synced:
// an old or damaged one only causes a replay, which the processor drops.
const cursorSize = 12

func readCursor(file *os.File) uint64 {
	var cursor [cursorSize]byte
	if _, err := file.ReadAt(cursor[:], 0); err != nil ||
		binary.LittleEndian.Uint32(cursor[8:]) != crc32.Checksum(cursor[:8], castagnoli) {
		return 0
	}
	return binary.LittleEndian.Uint64(cursor[:])
}

func writeCursor(file *os.File, sequence uint64) error {
	cursor := binary.LittleEndian.AppendUint64(make([]byte, 0, cursorSize), sequence)
	cursor = binary.LittleEndian.AppendUint32(cursor, crc32.Checksum(cursor, castagnoli))
	_, err := file.WriteAt(cursor, 0)
	return err
}
