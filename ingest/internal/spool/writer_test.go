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
