//go:build unix

package spool

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFailedWriteIsTakenBack(t *testing.T) {
	const inChild = "SPOOL_TEST_CHILD"
	if os.Getenv(inChild) == "" { // The limit below is for a whole process.
		t.Parallel()
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), inChild+"=1", "GORACE=atexit_sleep_ms=0")
		if out, err := child.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS") {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	var limit syscall.Rlimit
	must(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &limit))
	must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1000, Max: limit.Max}))
	defer func() { must(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &limit)) }()

	dir := t.TempDir()
	s := open(t, dir, roomy)
	must(t, add(s, "before"))
	size := diskBytes(t, dir)
	for range 2 { // in a segment that has entries, then in a new one
		err := add(s, "fits, and must go all the same", strings.Repeat("x", 2000))
		stats := s.Stats()
		if !errors.Is(err, syscall.EFBIG) || stats.Err == nil || stats.Pending != 1 || stats.Bytes != size ||
			diskBytes(t, dir) != size {
			t.Fatalf("got %v, with %+v and %d bytes on disk", err, stats, diskBytes(t, dir))
		}
	}
	must(t, add(s, "after"))
	must(t, s.Stats().Err)
	expect(t, s, 0, "before", "after")
	must(t, s.Close())
	s = open(t, dir, roomy)
	expect(t, s, 0, "before", "after")
	must(t, s.Close())
}

func TestARemovedFolderIsNoticed(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "spool")
		s := open(t, dir, roomy)
		must(t, add(s, "gone"))
		must(t, os.RemoveAll(dir))

		time.Sleep(2 * removalCheckInterval) // on synctest's clock
		err := add(s, "refused")
		if !errors.Is(err, fs.ErrNotExist) || s.Stats().Err == nil {
			t.Fatalf("got %v, with %+v", err, s.Stats())
		}
		must(t, os.Mkdir(dir, 0o700))
		must(t, add(s, "after"))
		expect(t, s, 1, "after")
		must(t, s.Close())
	})
}

func TestReleasedEntriesSoonLeaveTheDisk(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		s := open(t, dir, roomy)
		must(t, add(s, "waits for Kafka"))
		time.Sleep(2 * maxSegmentAge) // on synctest's clock
		must(t, add(s, "waits too"))
		expect(t, s, 0, "waits for Kafka", "waits too")
		first := segmentFiles(t, dir)
		if len(first) != 1 {
			t.Errorf("while Kafka is down, two entries took the segments %v", first)
		}

		// Under traffic, the spool is never drained.
		for released := range uint64(4) {
			must(t, add(s, "newer"))
			must(t, s.Release(released+1))
			time.Sleep(time.Second)
		}
		if _, err := os.Stat(first[0]); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("under traffic, the first segment stays: %v", err)
		}

		must(t, s.Release(6))
		time.Sleep(maxSegmentAge)
		if left := segmentFiles(t, dir); len(left) > 0 {
			t.Errorf("an idle spool keeps %v", left)
		}
		must(t, s.Close())
	})
}
