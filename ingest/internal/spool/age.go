package spool

import (
	"os"
	"time"
)

// arrival says when an entry was synced. It stands for those up to the next arrival too.
type arrival struct {
	sequence uint64
	at       time.Time
}

// arrivals are in order, and grow sparser as a backlog ages, so that a long outage needs few.
type arrivals []arrival

// recoveredArrivals dates each segment by its last write, which is all that an earlier run leaves.
func recoveredArrivals(segments []segment) (a arrivals) {
	for _, seg := range segments {
		if info, err := os.Stat(seg.path); err == nil {
			a = append(a, arrival{seg.first, info.ModTime()})
		}
	}
	return a
}

func (a arrivals) add(sequence uint64, now time.Time) arrivals {
	if len(a) > 0 && now.Sub(a[len(a)-1].at) < max(time.Second, now.Sub(a[0].at)/100) {
		return a
	}
	return append(a, arrival{sequence, now})
}

// from keeps those that stand for the entries from first to last.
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
	if waiting := s.arrivals.from(s.released+1, s.last); len(waiting) > 0 {
		return max(now.Sub(waiting[0].at), 0)
	}
	return 0
}
