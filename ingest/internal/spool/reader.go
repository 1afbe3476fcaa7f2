package spool

import (
	"errors"
	"io"
	"io/fs"
)

// Entry is one appended payload. Source and Sequence are its receipt.
type Entry struct {
	Source, Sequence uint64
	Key              uint64
	Payload          []byte
}

// Reader yields the entries that are not yet released, in order. A spool has one reader.
type Reader struct {
	spool   *Spool
	scanner scanner
	segment segment // as last seen
	// Position is the sequence up to which all has been read or found lost.
	Position uint64
	// Lost counts the entries that damage has made unreadable.
	Lost uint64
}

// Reader starts reading after the last released entry.
func (s *Spool) Reader() *Reader {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &Reader{spool: s, Position: s.released}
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
			r.loseUpTo(r.segment.last)
		case err != nil:
			return Entry{}, err
		case entry.Sequence > r.Position:
			r.loseUpTo(entry.Sequence - 1)
			r.Position = entry.Sequence
			return entry, nil
		}
	}
}

// advance moves to the segment that holds what follows Position.
func (r *Reader) advance() error {
	seg, found := r.spool.segmentAfter(r.Position)
	if !found {
		if !r.spool.isNewest(r.segment.path) {
			r.Close() // A removed file keeps its disk while it is open.
		}
		return io.EOF
	}
	if seg.path != r.segment.path {
		if err := r.scanner.open(seg); errors.Is(err, fs.ErrNotExist) {
			r.loseUpTo(seg.last)
			return nil
		} else if err != nil {
			return err
		}
	}
	r.segment = seg
	return nil
}

func (r *Reader) loseUpTo(sequence uint64) {
	r.Lost += sequence - r.Position
	r.Position = sequence
}

// Close lets go of the file being read.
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
