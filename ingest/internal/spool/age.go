package spool

import (
	"os"
	"time"
)

// arrival records when an entry was synced. Its time is also used for the entries up to the next arrival.
type arrival struct {
	sequence uint64
	at       time.Time
}

// arrivals are samples from which Age is worked out, oldest first.
type arrivals []arrival

// recoveredArrivals dates each segment by its last write, which is all that an earlier run leaves.
func recoveredArrivals(segments []segment) (a arrivals) {
	for _, seg := range segments {
		if info, err := os.Stat(seg.path); err == nil {
			a = append(a, arrival{sequence: seg.first, at: info.ModTime()})
		}
	}
	return a
}

// add takes a sample, unless the last one is recent. The interval is a hundredth of the backlog's age and at least
// a second, so a long outage needs few samples.
func (a arrivals) add(sequence uint64, now time.Time) arrivals {
	if len(a) > 0 {
		oldest := a[0]
		newest := a[len(a)-1]
		interval := max(time.Second, now.Sub(oldest.at)/100)
		if now.Sub(newest.at) < interval {
			return a
		}
	}
	return append(a, arrival{sequence: sequence, at: now})
}

// from returns the samples that cover the entries from first to last.
func (a arrivals) from(first, last uint64) arrivals {
	if first > last {
		return a[:0]
	}
	for len(a) > 1 && a[1].sequence <= first {
		a = a[1:]
	}
	return a
}

// Age is how long the oldest unreleased entry has waited, or 0 if there is none.
func (s *Spool) Age(now time.Time) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if waiting := s.arrivals.from(s.lastReleased+1, s.lastSynced); len(waiting) > 0 {
		return max(now.Sub(waiting[0].at), 0)
	}
	return 0
}
