package ingest

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const (
	// leastWait is the least that a connection has kept ingest waiting when it gives way to a new one.
	leastWait = 100 * time.Millisecond
	// A body that has been stalled for stalledAfter may lose its memory.
	stalledAfter = time.Second
	sweepEvery   = 250 * time.Millisecond
)

// peers keeps slow and idle clients from using up the connections and the memory.
type peers struct {
	limit int
	// patience is how far a request may fall behind bytePace.
	patience time.Duration
	// stalledBytes is the memory that stalled bodies may hold together.
	stalledBytes int64

	epoch      time.Time
	turnedAway atomic.Uint32

	mu   sync.Mutex
	open map[*peer]struct{}
}

func newPeers(cfg Config) *peers {
	return &peers{
		limit: cfg.MaxConnections, patience: max(cfg.ReadTimeout/6, stalledAfter), stalledBytes: cfg.MaxBodyBytes / 2,
		epoch: time.Now().Add(-cfg.ReadTimeout), open: map[*peer]struct{}{},
	}
}

func (ps *peers) now() time.Duration { return time.Since(ps.epoch) }

// admit returns nil if every connection that there is room for is at work.
func (ps *peers) admit(conn net.Conn) *peer {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if len(ps.open) >= ps.limit {
		// Several go at once, so that a flood does not pay for a search with each connection.
		slow := ps.waiting(leastWait, func(*peer) bool { return true })
		if len(slow) == 0 {
			return nil
		}
		for _, each := range slow[:min(len(slow), 1+ps.limit/128)] {
			ps.dismiss(each.peer)
		}
	}
	p := &peer{Conn: conn, of: ps}
	ps.open[p] = struct{}{}
	return p
}

func (ps *peers) dismiss(p *peer) {
	p.cutOff()
	delete(ps.open, p)
}

func (ps *peers) forget(p *peer) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	delete(ps.open, p)
}

type wait struct {
	*peer
	length time.Duration
}

// waiting returns those that match and have kept ingest waiting for least, longest first.
func (ps *peers) waiting(least time.Duration, matches func(*peer) bool) (found []wait) {
	now := ps.now()
	for p := range ps.open {
		if since := time.Duration(p.since.Load()); since != 0 && now-since >= least && matches(p) {
			found = append(found, wait{p, now - since})
		}
	}
	slices.SortFunc(found, func(a, b wait) int { return cmp.Compare(b.length, a.length) })
	return found
}

// sweep ends stalled requests, until ctx ends.
func (ps *peers) sweep(ctx context.Context) {
	for retry.Sleep(ctx, sweepEvery) == nil {
		ps.mu.Lock()
		room := ps.stalledBytes
		for _, each := range slices.Backward(ps.waiting(stalledAfter, func(p *peer) bool { return !p.idle.Load() })) {
			if holds := each.holds.Load(); each.length >= ps.patience || holds > room {
				ps.dismiss(each.peer)
			} else {
				room -= holds
			}
		}
		ps.mu.Unlock()
	}
}

// peerListener hands out the connections that peers admits.
type peerListener struct {
	net.Listener
	peers *peers
}

func (l peerListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		secure, isSecure := conn.(*tls.Conn)
		switch p := l.peers.admit(conn); {
		case p != nil && isSecure:
			return securePeer{p, secure}, nil
		case p != nil:
			return p, nil
		case !isSecure: // A handshake here would let one client hold up all others.
			_, _ = fmt.Fprintf(conn, "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Type: %s\r\nContent-Length: %d\r\n\r\n%s\n",
				plainText, len(crowded.detail)+1, crowded.detail)
		}
		l.peers.turnedAway.Add(1)
		_ = conn.Close() // Nothing is lost if it fails.
	}
}
