package ingest

import (
	"errors"
	"io"
	"net"
	"sync"
	"testing"
	"time"
)

var wholePing = head("POST", omahaPath, sized(len(pingBody))) + pingBody

// awaitWaiting returns once n connections have kept ingest waiting for long enough to give way.
func (r *rig) awaitWaiting(n int) {
	r.Helper()
	r.eventually("the connections wait", func() bool {
		r.server.peers.mu.Lock()
		defer r.server.peers.mu.Unlock()
		return len(r.server.peers.waiting(leastWait, func(*peer) bool { return true })) == n
	})
}

func (c client) expectClosed() {
	c.rig.Helper()
	if _, err := c.replies.ReadByte(); !errors.Is(err, io.EOF) {
		c.rig.Errorf("a connection that should be closed gives %v", err)
	}
}

func TestAtTheLimitTheLongestWaitGivesWay(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxConnections = 3 })
	idle := r.dial()
	r.expect(idle.send(wholePing).reply(), 200)
	r.awaitWaiting(1)
	stalled := r.dial().send(head("POST", reportPath, sized(100)), "<CLIENT")
	r.awaitWaiting(2)
	recent := r.dial()
	r.expect(recent.send(wholePing).reply(), 200)

	r.expect(r.dial().send(wholePing).reply(), 200)
	idle.expectClosed()
	r.expect(r.dial().send(wholePing).reply(), 200)
	r.expect(stalled.reply(), 408)
	stalled.expectClosed()
	r.expect(recent.send(wholePing).reply(), 200)
	r.expectPublished(outcomes{"accepted": 5, "timeout": 1})
}

func TestAConnectionAtWorkNeverGivesWay(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxConnections = 1 })
	ours, _ := net.Pipe()
	working := r.server.peers.admit(ours) // Nothing reads it, as when a request waits for the disk.
	time.Sleep(2 * leastWait)
	r.expect(r.dial().reply(), 503, "--max-connections")
	r.must(working.Close())
	r.expect(r.post(omahaPath, pingBody), 200)
	r.expectPublished(outcomes{"accepted": 1, "too_many_connections": 1})
}

func TestATrickleEndsEarlyAndASlowLinkDoesNot(t *testing.T) {
	const timeout = 12 * time.Second
	r := startRig(t, func(cfg *Config) { cfg.ReadTimeout = timeout })
	began := time.Now()
	body := padded(reportBody, 30_000)
	idle, trickle, slow := r.dial(), r.dial().send("POST / HTTP/1.1\r\nX: "), r.dial().send(head("POST", reportPath, sized(len(body))))
	r.expect(idle.send(wholePing).reply(), 200)
	var trickling sync.WaitGroup
	trickling.Go(func() {
		for _, err := io.WriteString(trickle, "x"); err == nil; _, err = io.WriteString(trickle, "x") {
			time.Sleep(100 * time.Millisecond)
		}
	})
	for ; len(body) > 0; body = body[1000:] {
		slow.send(body[:1000])
		time.Sleep(100 * time.Millisecond)
	}
	r.expect(slow.reply(), 200)
	trickling.Wait() // until the server closes it
	if took := time.Since(began); took > timeout*3/4 {
		t.Errorf("the trickle lasted %s", took)
	}
	r.expect(idle.send(wholePing).reply(), 200)
}

func TestStalledBodiesGiveUpTheirMemory(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxBodyBytes, cfg.ReadTimeout = 500_000, time.Hour })
	stalled := r.dial().send(head("POST", reportPath, sized(500_000)), padded(reportBody, 400_000))
	r.expect(stalled.reply(), 408)
	r.eventually("a large report is taken", func() bool { return r.post(reportPath, padded(reportBody, 500_000)).status == 200 })
}
