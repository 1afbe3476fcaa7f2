// Package spool is a queue on disk: many requests append to it, and one publisher drains it.
package spool

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

// Why an Append was refused, other than a failing disk.
var (
	ErrFull   = errors.New("the spool is full")
	ErrClosed = errors.New("the spool is closed")
)

// Spool is one folder of segments. Only one process may have it open.
type Spool struct {
	dir      string
	maxBytes int64
	// source is drawn anew on each Open, so that a copied or restored folder never repeats a receipt.
	source uint64
	cursor *os.File
	// recovered is the number of entries that earlier runs left unreleased.
	recovered uint64

	wake     chan struct{} // the writer has work
	appended chan struct{} // the reader has work
	stopped  chan struct{} // the writer has ended

	mu       sync.Mutex
	waiting  []*Batch
	segments []segment
	writing  bool   // the writer has the newest segment open
	bytes    int64  // in segments and on their way there
	last     uint64 // the newest synced sequence
	released uint64
	arrivals arrivals
	failure  error // of the latest write
	unfreed  error // of the writer's latest attempt to free disk, until Release reports it
	closed   bool
}

// Open recovers dir, and starts the writer. Appends are refused while dir holds maxBytes.
func Open(dir string, maxBytes int64) (*Spool, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := SyncDir(filepath.Dir(dir)); err != nil {
		return nil, err
	}
	segments, err := loadSegments(dir)
	if err != nil {
		return nil, err
	}
	cursor, err := os.OpenFile(filepath.Join(dir, cursorName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	s := &Spool{
		dir: dir, maxBytes: maxBytes, source: rand.Uint64() | 1, cursor: cursor, segments: segments,
		wake: make(chan struct{}, 1), appended: make(chan struct{}, 1), stopped: make(chan struct{}),
		released: readCursor(cursor),
	}
	if len(segments) > 0 {
		s.released = max(s.released, segments[0].first-1)
	}
	s.last = s.released
	for _, seg := range segments {
		s.bytes += seg.size
		s.last = max(s.last, seg.last)
	}
	s.recovered = s.last - s.released
	if err := s.removeReleased(); err != nil {
		return nil, errors.Join(err, cursor.Close())
	}
	s.arrivals = recoveredArrivals(s.segments)
	go (&writer{spool: s}).run()
	return s, nil
}

// Recovered is the number of entries that earlier runs left, some of which they may have published.
func (s *Spool) Recovered() uint64 {
	return s.recovered
}

// Append returns nil once the batch is synced to disk. Concurrent calls share one sync.
func (s *Spool) Append(b *Batch) error {
	if b.done == nil {
		b.done = make(chan error, 1)
	}
	s.mu.Lock()
	switch {
	case s.closed:
		s.mu.Unlock()
		return ErrClosed
	case s.bytes >= s.maxBytes:
		s.mu.Unlock()
		return ErrFull
	}
	s.bytes += int64(b.size)
	s.waiting = append(s.waiting, b)
	first := len(s.waiting) == 1
	s.mu.Unlock()
	if first {
		signal(s.wake)
	}
	return <-b.done
}

// Release forgets the entries up to sequence, and frees their disk.
func (s *Spool) Release(sequence uint64) error {
	s.mu.Lock()
	s.released = sequence
	drained, unfreed := sequence == s.last, s.unfreed
	s.unfreed = nil
	s.mu.Unlock()
	if drained {
		signal(s.wake)
	}
	return errors.Join(unfreed, writeCursor(s.cursor, sequence), s.removeReleased())
}

func (s *Spool) removeReleased() error {
	s.mu.Lock()
	removable := len(s.segments)
	if s.writing {
		removable--
	}
	var paths []string
	for _, seg := range s.segments[:removable] {
		if seg.last > s.released {
			break
		}
		paths = append(paths, seg.path)
		s.bytes -= seg.size
	}
	s.segments = slices.Delete(s.segments, 0, len(paths))
	s.mu.Unlock()

	var errs []error
	for _, path := range paths {
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
		}
		signal(s.appended) // The reader may still have it open.
	}
	return errors.Join(errs...)
}

// Stats is a spool's state at one moment.
type Stats struct {
	Pending uint64 // entries that are synced and not released
	Bytes   int64
	Err     error // why appends are failing, if they are
}

// Stats returns the current state.
func (s *Spool) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := Stats{Pending: s.last - s.released, Bytes: s.bytes, Err: s.failure}
	if s.bytes >= s.maxBytes {
		stats.Err = ErrFull
	}
	return stats
}

// Close finishes the appends under way. The reader must have stopped.
func (s *Spool) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	signal(s.wake)
	<-s.stopped
	return errors.Join(s.removeReleased(), s.cursor.Close())
}

// SyncDir makes the names in dir survive a power loss.
func SyncDir(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
