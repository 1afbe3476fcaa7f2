package spool

import (
	"errors"
	"io"
	"io/fs"
)

// Entry is one appended payload.
type Entry struct {
	// Source and Sequence are the entry's receipt, which is the same each time that the entry is read.
	Source, Sequence uint64
	// Key decides the Kafka partition.
	Key     uint64
	Payload []byte
}

// Reader yields the entries that are not yet released, in order. A spool has one reader.
type Reader struct {
	spool   *Spool
	scanner scanner
	segment segment // a copy, which does not grow when the writer adds to the file
	// Position is the sequence number up to which every entry has been read or counted as lost.
	Position uint64
	// Lost counts the entries that damage has made unreadable.
	Lost uint64
}

// Reader starts reading after the last released entry.
func (s *Spool) Reader() *Reader {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &Reader{spool: s, Position: s.lastReleased}
}

// Appended signals that there may be more to read.
func (r *Reader) Appended() <-chan struct{} {
	return r.spool.appended
}

// Next returns io.EOF when it has caught up. The payload is valid until the next call.
func (r *Reader) Next() (Entry, error) {
	for {
		if r.Position >= r.segment.last {
			if err := r.advance(); err != nil {
				return Entry{}, err
			}
			continue
		}
		entry, err := r.scanner.next(r.segment)
		switch {
		case errors.Is(err, io.EOF):
			r.skipLost(r.segment.last)
		case err != nil:
			return Entry{}, err
		case entry.Sequence > r.Position: // A segment can begin with entries that are already released.
			r.skipLost(entry.Sequence - 1)
			r.Position = entry.Sequence
			return entry, nil
		}
	}
}

// advance moves to the segment that holds the entry after Position. That may be the same file, which has grown.
func (r *Reader) advance() error {
	seg, found := r.spool.segmentAfter(r.Position)
	if !found {
		if !r.spool.isNewest(r.segment.path) {
			r.Close() // A removed file keeps its disk while it is open.
		}
		return io.EOF
	}
	if seg.path != r.segment.path {
		err := r.scanner.open(seg)
		if errors.Is(err, fs.ErrNotExist) {
			r.skipLost(seg.last)
			return nil
		}
		if err != nil {
			return err
		}
	}
	r.segment = seg
	return nil
}

// skipLost counts the unread entries up to and including sequence as lost.
func (r *Reader) skipLost(sequence uint64) {
	r.Lost += sequence - r.Position
	r.Position = sequence
}

// Close closes the file that is being read. A later call to Next opens it again.
func (r *Reader) Close() {
	r.scanner.close()
	r.segment = segment{}
}

func (s *Spool) segmentAfter(sequence uint64) (segment, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, seg := range s.segments {
		if seg.last > sequence {
			return seg, true
		}
	}
	return segment{}, false
}

func (s *Spool) isNewest(path string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.segments) > 0 && s.segments[len(s.segments)-1].path == path
}
