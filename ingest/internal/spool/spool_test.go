package spool

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

func TestConcurrentAppendsAreReadOnceAndInOrder(t *testing.T) {
	const writers, batches, parts = 16, 20, 3
	s := open(t, t.TempDir(), 64<<10) // Small, so that segments come and go.
	var appends sync.WaitGroup
	for w := range writers {
		appends.Go(func() {
			for b := range batches {
				var payloads []string
				for p := range parts {
					payloads = append(payloads, fmt.Sprint(w, b*parts+p))
				}
				if err := add(s, payloads...); err != nil {
					t.Error(err)
				}
			}
		})
	}

	r := s.Reader()
	var next [writers]int
	var sequence uint64
	for previous := 0; sequence < writers*batches*parts && !t.Failed(); {
		<-r.Appended()
		for _, entry := range catchUp(t, r) {
			var w, n int
			_, err := fmt.Sscan(string(entry.Payload), &w, &n)
			must(t, err)
			if sequence++; entry.Sequence != sequence || n != next[w] || n%parts > 0 && w != previous {
				t.Fatalf("entry %d is %q with sequence %d, after one of writer %d", sequence, entry.Payload,
					entry.Sequence, previous)
			}
			next[w], previous = n+1, w
		}
		must(t, s.Release(r.Position))
	}
	appends.Wait()
	r.Close()
	expect(t, s, 0)
	must(t, s.Close())
}

func TestRandomHistoriesAgreeWithAQueue(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			random, dir := rand.New(rand.NewPCG(seed, 1)), t.TempDir()
			s := open(t, dir, roomy)
			r := s.Reader()
			var (
				queue    []string               // not yet released
				read     []Entry                // the start of queue
				receipts = map[string]Entry{}   // as first read
				used     = map[[2]uint64]bool{} // source and sequence
			)
			for step := range 120 {
				switch action := random.IntN(10); {
				case action < 4:
					var payloads []string
					for i := range 1 + random.IntN(4) {
						payloads = append(payloads,
							fmt.Sprint(step, i)+strings.Repeat("x", random.IntN(1<<random.IntN(19))))
					}
					must(t, add(s, payloads...))
					queue = append(queue, payloads...)
				case action < 7:
					if read = append(read, catchUp(t, r)...); len(read) != len(queue) || r.Lost > 0 {
						t.Fatalf("step %d: read %d of %d, and lost %d", step, len(read), len(queue), r.Lost)
					}
					for i, entry := range read {
						first, replay := receipts[queue[i]]
						receipt := [2]uint64{entry.Source, entry.Sequence}
						if string(entry.Payload) != queue[i] || entry.Key != uint64(len(queue[i])) ||
							replay != used[receipt] || replay && !reflect.DeepEqual(first, entry) {
							t.Fatalf("step %d: got %.12q with receipt %v, want %.12q with its own", step, entry.Payload,
								receipt, queue[i])
						}
						receipts[queue[i]], used[receipt] = entry, true
					}
				case action < 9 && len(read) > 0:
					n := 1 + random.IntN(len(read))
					must(t, s.Release(read[n-1].Sequence))
					queue, read = queue[n:], read[n:]
				case action == 9:
					r.Close()
					must(t, s.Close())
					s = open(t, dir, roomy)
					r, read = s.Reader(), nil
					if s.Recovered() != uint64(len(queue)) {
						t.Fatalf("step %d: recovered %d, want %d", step, s.Recovered(), len(queue))
					}
				}
				if stats := s.Stats(); stats.Pending != uint64(len(queue)) || stats.Err != nil {
					t.Fatalf("step %d: %+v, want %d pending", step, stats, len(queue))
				}
			}
			r.Close()
			expect(t, s, 0, queue...)
			must(t, s.Close())
		})
	}
}

func TestAFullSpoolRefusesAndRecovers(t *testing.T) {
	const limit = 10_000
	dir := t.TempDir()
	s := open(t, dir, limit)
	payload := strings.Repeat("x", 1000-headerSize)
	var accepted []string
	for range limit / 1000 {
		must(t, add(s, payload))
		accepted = append(accepted, payload)
	}
	for range 2 { // A restart does not forget that it is full.
		if err := add(s, "refused"); !errors.Is(err, ErrFull) || !errors.Is(s.Stats().Err, ErrFull) ||
			diskBytes(t, dir) != limit {
			t.Fatalf("got %v, with %+v", err, s.Stats())
		}
		must(t, s.Close())
		s = open(t, dir, limit)
	}
	expect(t, s, 0, accepted...)

	must(t, s.Release(5))
	must(t, s.Stats().Err)
	must(t, add(s, "again"))
	expect(t, s, 0, append(accepted[5:], "again")...)
	must(t, s.Close())
}

func TestADrainedSpoolFreesItsDisk(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, roomy)
	largest := strings.Repeat("x", MaxPayload)
	must(t, add(s, largest, largest, largest))
	expect(t, s, 0, largest, largest, largest)
	must(t, s.Release(3))
	for deadline := time.Now().Add(time.Minute); diskBytes(t, dir) > 0 ||
		s.Stats().Bytes > 0; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d bytes are left, with %+v", diskBytes(t, dir), s.Stats())
		}
	}
	must(t, add(s, "small"))
	must(t, s.Release(4))
	must(t, s.Close())
	if left := segmentFiles(t, dir); len(left) > 0 {
		t.Errorf("a clean stop leaves %v", left)
	}
}

func TestCloseKeepsExactlyWhatWasAcknowledged(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir, roomy)
	var (
		appends      sync.WaitGroup
		acknowledged atomic.Uint64
	)
	for range 8 {
		appends.Go(func() {
			err := add(s, "x")
			for ; err == nil; err = add(s, "x") {
				acknowledged.Add(1)
			}
			if !errors.Is(err, ErrClosed) {
				t.Error(err)
			}
		})
	}
	<-s.Reader().Appended()
	must(t, s.Close())
	appends.Wait()

	s = open(t, dir, roomy)
	if got := s.Stats().Pending; got != acknowledged.Load() {
		t.Errorf("%d entries for %d acknowledged", got, acknowledged.Load())
	}
	must(t, s.Close())
}
