package kerberos

import (
	"crypto/sha256"
	"errors"
	"sync"
	"time"
)

// maxReplays allows 5,000 logins a second, in under 100 MB.
const maxReplays = 2_000_000

// ErrBusy is for a token that could not be checked against replay.
var ErrBusy = errors.New("too many Kerberos logins in the last minutes to tell a replay from a new one")

type digest [16]byte

// replays remembers each authenticator for as long as its time would let it pass.
type replays struct {
	limit int

	mu       sync.Mutex
	byMinute map[int64]map[digest]struct{}
}

func (r *replays) add(authenticator []byte, made, now time.Time) error {
	sum := sha256.Sum256(authenticator)
	key, minute := digest(sum[:]), made.Unix()/60
	oldest := now.Add(-maxSkew).Unix()/60 - 1 // A request that read the clock earlier may still be on its way here.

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
