package ingest

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"
)

var wholePing = head("POST", omahaPath, sized(len(pingBody))) + pingBody

// awaitWaiting returns once n connections have kept ingest waiting for long enough to give way.
func (r *rig) awaitWaiting(n int) {
	r.Helper()
	r.eventually("the connections wait", func() bool { return r.server.connections.Evictable() == n })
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

// pipeListener accepts in-memory connections that have no client.
type pipeListener struct{ net.Listener }

func (pipeListener) Accept() (net.Conn, error) {
	conn, _ := net.Pipe()
	return conn, nil
}

// The tests of connlimit show that this holds however long the work takes.
func TestAConnectionAtWorkNeverGivesWay(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxConnections = 1 })
	// Nothing reads this connection, as when a request waits for the disk.
	working, err := r.server.connections.Listener(pipeListener{}).Accept()
	r.must(err)
	r.expect(r.dial().reply(), 503, "--max-connections")
	r.must(working.Close())
	r.expect(r.post(omahaPath, pingBody), 200)
	r.expectPublished(outcomes{"accepted": 1, "too_many_connections": 1})
}

func TestStalledBodiesGiveUpTheirMemory(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxBodyBytes, cfg.ReadTimeout = 500_000, time.Hour })
	stalled := r.dial().send(head("POST", reportPath, sized(500_000)), padded(reportBody, 400_000))
	r.expect(stalled.reply(), 408)
	r.eventually("a large report is taken", func() bool { return r.post(reportPath, padded(reportBody, 500_000)).status == 200 })
}
