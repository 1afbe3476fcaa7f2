package spool

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

const frameHeader = 4 + 4 + 8 + 8 // as the format is described

// frameAt returns the index of the payload whose frame holds the byte at offset.
func frameAt(payloads []string, offset int) int {
	for i, payload := range payloads {
		if offset -= frameHeader + len(payload); offset < 0 {
			return i
		}
	}
	return len(payloads)
}

// withFile opens a new spool that holds one file.
func withFile(t testing.TB, path string, content []byte) (*Spool, string) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), content, 0o600))
	return open(t, dir, roomy), dir
}

func TestATornTailOfAnyLengthCostsOnlyItself(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds: it syncs a spool for each length")
	}
	t.Parallel()
	payloads := []string{"one", "", "three"}
	path := writeSegments(t, t.TempDir(), payloads)[0]
	whole, err := os.ReadFile(path)
	must(t, err)
	for n := range len(whole) + 1 {
		torn := slices.Clone(whole[:n])
		if n%2 == 1 && whole[min(n, len(whole)-1)] != 0 { // A power loss may leave zeros in place of the rest.
			torn = append(torn, make([]byte, 100)...)
		}
		s, dir := withFile(t, path, torn)
		must(t, add(s, "next"))
		must(t, s.Close())
		s = open(t, dir, roomy)
		expect(t, s, 0, slices.Concat(payloads[:frameAt(payloads, n)], []string{"next"})...)
		must(t, s.Close())
	}
}

func TestAFlippedByteCostsOneEntryAndIsCounted(t *testing.T) {
	t.Parallel()
	payloads := []string{"one", "", "three", "last"}
	path := writeSegments(t, t.TempDir(), payloads)[0]
	whole, err := os.ReadFile(path)
	must(t, err)
	// Damage to the very last entry looks like a torn tail.
	for offset := 0; frameAt(payloads, offset) < len(payloads)-1; offset++ {
		damaged := slices.Clone(whole)
		damaged[offset] ^= 1 << (offset % 8)
		s, _ := withFile(t, path, damaged)
		hit := frameAt(payloads, offset)
		expect(t, s, 1, slices.Concat(payloads[:hit], payloads[hit+1:])...)
		must(t, s.Close())
	}
}

func TestDamageToAnOlderSegmentIsCounted(t *testing.T) {
	for name, c := range map[string]struct {
		damage func(path string) error
		left   []string
	}{
		"missing":   {os.Remove, []string{"a", "e"}},
		"cut short": {func(path string) error { return os.Truncate(path, frameHeader+3) }, []string{"a", "b", "e"}},
		"overwritten": {func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte{1}, 500), 0o600) },
			[]string{"a", "e"}},
	} {
		for _, when := range []string{"stopped", "running"} {
			t.Run(name+" while "+when, func(t *testing.T) {
				dir := t.TempDir()
				middle := writeSegments(t, dir, []string{"a"}, []string{"b", "c", "d"}, []string{"e"})[1]
				if when == "stopped" {
					must(t, c.damage(middle))
				}
				s := open(t, dir, roomy)
				if when == "running" {
					must(t, c.damage(middle))
				}
				expect(t, s, uint64(5-len(c.left)), c.left...)
				must(t, s.Release(5))
				if stats := s.Stats(); stats != (Stats{}) {
					t.Errorf("drained, the spool has %+v", stats)
				}
				must(t, s.Close())
			})
		}
	}
}

func TestABadCursorOnlyCausesAReplay(t *testing.T) {
	for name, damage := range map[string]func(string) error{
		"missing":     os.Remove,
		"cut short":   func(path string) error { return os.Truncate(path, 8) },
		"overwritten": func(path string) error { return os.WriteFile(path, bytes.Repeat([]byte{9}, 12), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			writeSegments(t, dir, []string{"a"}, []string{"b", "c"})
			s := open(t, dir, roomy)
			must(t, s.Release(2))
			must(t, s.Close())
			must(t, damage(filepath.Join(dir, "released")))
			s = open(t, dir, roomy)
			expect(t, s, 0, "b", "c")
			must(t, s.Close())
		})
	}
}

func TestAnUnknownFormatIsRefusedAndLeftAlone(t *testing.T) {
	for _, name := range []string{"0000000000000001-0000000000000001.spool2",
		"0000000000000001-0000000000000001.spool10", "1-1.spool1"} {
		path := filepath.Join(t.TempDir(), name)
		must(t, os.WriteFile(path, []byte("data"), 0o600))
		if _, err := Open(filepath.Dir(path), roomy); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v", name, err)
		}
		if content, err := os.ReadFile(path); string(content) != "data" {
			t.Errorf("%s now holds %q, %v", name, content, err)
		}
	}
}

// The files were made from the format's description, without this package. An upgrade must read them.
func TestVersion1StaysReadable(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/version1")))
	s := open(t, dir, roomy)
	r := s.Reader()
	const source = 0x0123456789abcdef
	want := []Entry{{source, 42, 2, []byte("first")}, {source, 43, 1<<64 - 1, []byte{}},
		{source, 44, 0, []byte("\x00\xfflast")}}
	if got := catchUp(t, r); !reflect.DeepEqual(got, want) || r.Lost > 0 {
		t.Errorf("read %v and lost %d, want %v", got, r.Lost, want)
	}
	r.Close()
	must(t, s.Close())
}

// FuzzReader puts any bytes in place of a part of a segment. Whole frames must still be read, and nothing else.
func FuzzReader(f *testing.F) {
	payloads := []string{"released", "first", "", "\x00\xfflast"}
	path := segmentFiles(f, "testdata/version1")[0]
	whole, err := os.ReadFile(path)
	must(f, err)
	f.Add(uint8(0), uint8(0), []byte{})
	f.Add(uint8(30), uint8(10), []byte("\xff\xff\xff\xff"))
	f.Add(uint8(61), uint8(0), whole[:61])
	f.Fuzz(func(t *testing.T, at, length uint8, patch []byte) {
		start := min(int(at), len(whole))
		end := min(start+int(length), len(whole))
		s, _ := withFile(t, path, slices.Concat(whole[:start], patch, whole[end:]))
		r, pending := s.Reader(), s.Stats().Pending
		entries := catchUp(t, r)
		r.Close()
		must(t, s.Close())

		previous := -1
		for n, entry := range entries {
			i := int(entry.Sequence) - 41
			if i <= previous || i >= len(payloads) || string(entry.Payload) != payloads[i] ||
				n < frameAt(payloads, start) && i != n {
				t.Fatalf("read %v", entries)
			}
			previous = i
		}
		// A disk does not close a gap, so the reader may doubt a sequence too high for the size of its file.
		lastIsWhole := end <= len(whole)-frameHeader-len(payloads[3]) && len(patch) >= end-start
		if len(entries) < frameAt(payloads, start) || lastIsWhole && previous != 3 ||
			uint64(len(entries))+r.Lost != pending {
			t.Fatalf("read %v and lost %d, of %d", entries, r.Lost, pending)
		}
	})
}
