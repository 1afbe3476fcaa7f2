package kerberos

import (
	"crypto/sha256"
	"errors"
	"sync"
	"time"
)

// replayCacheSize allows 5,000 logins a second, in under 100 MB.
const replayCacheSize = 2_000_000

// ErrBusy is for a token that could not be checked against replay.
var ErrBusy = errors.New("too many Kerberos logins in the last minutes to tell a replay from a new one")

type digest [16]byte

// replayCache remembers each authenticator until it is too old to pass the check of its time. It groups them by the
// minute in which they were made, so that a whole minute can be forgotten at once.
type replayCache struct {
	limit int

	mu       sync.Mutex
	byMinute map[int64]map[digest]struct{}
}

// add remembers an authenticator, or returns an error if it was seen before or the cache is full.
func (r *replayCache) add(authenticator []byte, made, now time.Time) error {
	sum := sha256.Sum256(authenticator)
	key := digest(sum[:])
	minute := made.Unix() / 60
	// One more minute is kept for a request that read the clock earlier, and has not got here yet.
	oldest := now.Add(-maxSkew).Unix()/60 - 1

	r.mu.Lock()
	defer r.mu.Unlock()
	held := 0
	for m, digests := range r.byMinute {
		if m < oldest {
			delete(r.byMinute, m)
		} else {
			held += len(digests)
		}
	}
	if _, seen := r.byMinute[minute][key]; seen {
		return errors.New("the token was used before")
	}
	if held >= r.limit {
		return ErrBusy
	}
	if r.byMinute == nil {
		r.byMinute = map[int64]map[digest]struct{}{}
	}
	if r.byMinute[minute] == nil {
		r.byMinute[minute] = map[digest]struct{}{}
	}
	r.byMinute[minute][key] = struct{}{}
	return nil
}
