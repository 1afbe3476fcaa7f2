package spool

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

const (
	// A sync costs as much CPU as ten requests, so after one the next group gets time to form: more
	// if requests are coming together. With no pause, a server on one core syncs each request alone.
	lonePause  = time.Millisecond
	groupPause = 4 * time.Millisecond

	maxSegmentBytes = 16 << 20
	// A drained segment of this size is closed early, so that an idle spool is small.
	idleSegmentBytes = 256 << 10

	// Writes to a removed file succeed, so this often the writer looks whether its file is still there.
	lookEvery = time.Second
)

// writer is the one goroutine that writes segments.
type writer struct {
	spool    *Spool
	file     *os.File
	buffer   *bufio.Writer
	current  segment // of file
	finished []*Batch
	nextLook time.Time
}

func (w *writer) run() {
	s := w.spool
	defer close(s.stopped)
	w.buffer = bufio.NewWriterSize(nil, 256<<10)
	var nextSync time.Time
	for range s.wake {
		now := time.Now()
		time.Sleep(nextSync.Sub(now))
		if now.After(w.nextLook) {
			w.nextLook = now.Add(lookEvery)
			w.leaveRemovedSegment()
		}
		s.mu.Lock()
		group, last, closed, drained := s.waiting, s.last, s.closed, s.released == s.last
		s.waiting = w.finished[:0]
		s.mu.Unlock()

		if len(group) > 0 {
			w.commit(group, last)
			drained, nextSync = false, time.Now().Add(lonePause)
		}
		if len(group) > 1 {
			nextSync = time.Now().Add(groupPause)
		}
		w.finished = group
		// Disk is freed by the segment, so a small spool needs small ones.
		full := w.current.size >= min(maxSegmentBytes, s.maxBytes/8)
		if closed || full || drained && w.current.size >= idleSegmentBytes {
			w.closeSegment()
		}
		if closed {
			return
		}
	}
}

// commit writes and syncs a group, and tells each of its batches the result.
func (w *writer) commit(group []*Batch, last uint64) {
	s := w.spool
	var size int64
	for _, b := range group {
		size += int64(b.size)
	}
	last, err := w.write(group, last)
	if err != nil {
		w.abandonSegment()
	}

	s.mu.Lock()
	s.failure = err
	if err != nil {
		s.bytes -= size
	} else {
		s.arrivals = s.arrivals.from(s.released+1, s.last).add(s.last+1, time.Now())
		w.current.size += size
		w.current.last, s.last = last, last
		if !s.writing {
			s.segments, s.writing = append(s.segments, segment{}), true
		}
		s.segments[len(s.segments)-1] = w.current
	}
	s.mu.Unlock()

	signal(s.appended)
	for i, b := range group {
		group[i] = nil
		b.done <- err
	}
}

func (w *writer) write(group []*Batch, last uint64) (uint64, error) {
	if w.file == nil {
		if err := w.openSegment(last + 1); err != nil {
			return 0, err
		}
	}
	for _, b := range group {
		for _, chunk := range b.chunks {
			last = seal(chunk, w.current.source, last)
			_, _ = w.buffer.Write(chunk) // Flush returns the error.
		}
	}
	if err := w.buffer.Flush(); err != nil {
		return 0, err
	}
	return last, syncData(w.file)
}

func (w *writer) openSegment(first uint64) error {
	s := w.spool
	path := filepath.Join(s.dir, fmt.Sprintf(segmentName, first, s.source))
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	w.file, w.current = file, segment{path: path, source: s.source, first: first}
	w.buffer.Reset(file)
	return SyncDir(s.dir)
}

func (w *writer) leaveRemovedSegment() {
	if w.file == nil {
		return
	}
	if _, err := os.Stat(w.current.path); err != nil {
		w.closeSegment()
	}
}

// abandonSegment takes back a failed write. After a failed sync nothing is known of a file's
// unsynced pages, so it is never written again. If this fails too, the worst outcome is that
// a request which got a 503 is published after a restart.
func (w *writer) abandonSegment() {
	if w.file == nil {
		return
	}
	_ = w.file.Truncate(w.current.size)
	if w.current.size == 0 {
		_ = os.Remove(w.current.path)
	}
	w.closeSegment()
}

func (w *writer) closeSegment() {
	if w.file == nil {
		return
	}
	s := w.spool
	closeErr := w.file.Close()
	w.file, w.current = nil, segment{}
	s.mu.Lock()
	s.writing = false
	s.mu.Unlock()
	if err := errors.Join(closeErr, s.removeReleased()); err != nil {
		s.mu.Lock()
		s.unfreed = err
		s.mu.Unlock()
	}
}
