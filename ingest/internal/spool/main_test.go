package spool

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.uber.org/goleak"
)

const roomy = 1 << 30

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, dir string, maxBytes int64) *Spool {
	t.Helper()
	s, err := Open(dir, maxBytes)
	must(t, err)
	return s
}

// add appends the payloads as one batch. Each one's key is its length.
func add(s *Spool, payloads ...string) error {
	var b Batch
	for _, payload := range payloads {
		copy(b.Add(uint64(len(payload)), len(payload)), payload)
	}
	return s.Append(&b)
}

// catchUp reads all that there is.
func catchUp(t testing.TB, r *Reader) (entries []Entry) {
	t.Helper()
	for {
		entry, err := r.Next()
		if errors.Is(err, io.EOF) {
			return entries
		}
		must(t, err)
		entry.Payload = slices.Clone(entry.Payload)
		entries = append(entries, entry)
	}
}

// expect requires that a new reader finds these payloads, and counts so many as lost.
func expect(t testing.TB, s *Spool, lost uint64, want ...string) {
	t.Helper()
	r := s.Reader()
	defer r.Close()
	var got []string
	for _, entry := range catchUp(t, r) {
		got = append(got, string(entry.Payload))
	}
	if !slices.Equal(got, want) || r.Lost != lost {
		t.Fatalf("read %.20q and lost %d, want %.20q and %d", got, r.Lost, want, lost)
	}
}

// writeSegments leaves a closed spool with one segment for each list, and returns their paths.
func writeSegments(t testing.TB, dir string, lists ...[]string) []string {
	t.Helper()
	for _, payloads := range lists {
		s := open(t, dir, roomy)
		must(t, add(s, payloads...))
		must(t, s.Close())
	}
	return segmentFiles(t, dir)
}

func segmentFiles(t testing.TB, dir string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "*.spool1"))
	must(t, err)
	return paths
}

func diskBytes(t testing.TB, dir string) (size int64) {
	t.Helper()
	for _, path := range segmentFiles(t, dir) {
		if info, err := os.Stat(path); err == nil { // The writer may have just removed it.
			size += info.Size()
		}
	}
	return size
}
