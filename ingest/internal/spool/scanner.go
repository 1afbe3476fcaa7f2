package spool

import (
	"errors"
	"io"
	"os"
)

// scanner reads the frames of a segment. After damage it searches byte by byte for the next intact frame.
type scanner struct {
	file     *os.File
	offset   int64  // the position in file at which buffered starts
	buffered []byte // the part of storage that has been read from file but not consumed
	storage  []byte
	sequence uint64 // the number of the last frame that was returned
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
	*s = scanner{file: file, storage: s.storage, sequence: seg.first - 1}
	return nil
}

func (s *scanner) close() {
	if s.file != nil {
		_ = s.file.Close() // Nothing was written, so nothing can be lost.
		s.file = nil
	}
}

// next returns the next intact entry, or io.EOF. Its payload is valid until the next call.
func (s *scanner) next(seg segment) (Entry, error) {
	for {
		frame, err := s.peekFrame(seg)
		if err != nil {
			return Entry{}, err
		}
		if frame == nil {
			s.discard(1)
			continue
		}
		s.discard(len(frame))
		s.sequence = frameSequence(frame)
		return Entry{Source: seg.source, Sequence: s.sequence, Key: frameKey(frame), Payload: frame[headerSize:]}, nil
	}
}

// peekFrame returns the frame at the current offset, or nil if no intact frame starts there.
func (s *scanner) peekFrame(seg segment) ([]byte, error) {
	header, err := s.peek(seg, headerSize)
	if err != nil {
		return nil, err
	}
	if !s.isPlausible(header, seg) {
		return nil, nil
	}
	frame, err := s.peek(seg, headerSize+payloadLength(header))
	if errors.Is(err, io.EOF) {
		return nil, nil // The frame is cut off, or its length is damaged.
	}
	if err != nil || !hasValidChecksum(frame, seg.source) {
		return nil, err
	}
	return frame, nil
}

// isPlausible rules out most damaged headers without the cost of a checksum.
func (s *scanner) isPlausible(header []byte, seg segment) bool {
	sequence := frameSequence(header)
	maxFrames := uint64(seg.size / headerSize)
	return payloadLength(header) <= MaxPayload &&
		sequence > s.sequence && sequence <= seg.last && sequence-seg.first <= maxFrames
}

// peek returns the next n bytes without consuming them. It never reads past the synced part of the segment.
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
