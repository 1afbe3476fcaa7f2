package ldap

import (
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

// maxCachedNames bounds the cache at about 50 MB, however many groups each account has.
const maxCachedNames = 500_000

// cache keeps each account's groups for a short time. It never keeps a failure, and when it is full it drops entries
// at random.
type cache struct {
	limit   int // The most names in all entries together.
	lookups singleflight.Group

	mu      sync.Mutex
	entries map[string]cached
	names   int
}

type cached struct {
	membership
	expires time.Time
}

func (c cached) size() int { return 1 + len(c.groups) }

// get returns the cached groups, or else calls lookUp. Concurrent calls for one key share a lookup.
func (c *cache) get(
	key string, now time.Time, keepFor time.Duration, lookUp func() (membership, error),
) (membership, error) {
	c.mu.Lock()
	entry, found := c.entries[key]
	c.mu.Unlock()
	if found && now.Before(entry.expires) {
		return entry.membership, nil
	}
	result, err, _ := c.lookups.Do(key, func() (any, error) {
		m, err := lookUp()
		if err == nil {
			c.put(key, cached{membership: m, expires: now.Add(keepFor)})
		}
		return m, err
	})
	return result.(membership), err
}

func (c *cache) put(key string, entry cached) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[string]cached{}
	}
	c.remove(key)
	for other := range c.entries { // in random order
		if c.names+entry.size() <= c.limit {
			break
		}
		c.remove(other)
	}
	c.entries[key] = entry
	c.names += entry.size()
}

func (c *cache) remove(key string) {
	if entry, found := c.entries[key]; found {
		c.names -= entry.size()
		delete(c.entries, key)
	}
}
