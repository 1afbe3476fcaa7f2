package ingest

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"
)

// bytePace is the time that each byte earns a client: one that sends 1 KB a second never falls behind.
const bytePace = time.Millisecond

var errCutOff = &net.OpError{Op: "read", Net: "tcp", Err: os.ErrDeadlineExceeded}

// peer is a client's connection, which notes how long it keeps ingest waiting. Only its own
// goroutine reads and writes, and that takes no lock.
type peer struct {
	net.Conn
	of *peers

	behind time.Duration // in this request, as of the last read

	readBy, writeBy deadline

	since   atomic.Int64 // when the wait began, less behind; 0 while it is ingest's turn
	idle    atomic.Bool  // between requests
	writing atomic.Bool
	holds   atomic.Int64 // memory for this request's body
	cut     atomic.Bool
}

func (p *peer) Read(into []byte) (int, error) {
	if p.cut.Load() {
		return 0, errCutOff
	}
	since := p.of.now() - p.behind
	p.since.Store(int64(since))
	n, err := p.Conn.Read(into)
	p.since.Store(0)
	if !p.idle.Load() {
		p.behind = max(p.of.now()-since-time.Duration(n)*bytePace, 0)
	} else if n > 0 {
		p.idle.Store(false)
	}
	return n, err
}

func (p *peer) Write(answer []byte) (int, error) {
	p.behind = 0
	p.holds.Store(0)
	p.idle.Store(true)
	p.writing.Store(true)
	p.since.Store(int64(p.of.now()))
	n, err := p.Conn.Write(answer)
	p.since.Store(0)
	p.writing.Store(false)
	return n, err
}

// deadline spares a busy connection from moving its timers three times for each request.
type deadline struct{ at time.Time }

// deadlineSlack is how late a deadline may be.
const deadlineSlack = 100 * time.Millisecond

// moveTo reports whether the deadline has to be set anew.
func (d *deadline) moveTo(wanted time.Time) bool {
	if late := d.at.Sub(wanted); late >= 0 && late <= deadlineSlack {
		return false
	}
	if d.at = wanted; !wanted.IsZero() {
		d.at = wanted.Add(deadlineSlack)
	}
	return true
}

func (p *peer) SetReadDeadline(t time.Time) error {
	if !p.readBy.moveTo(t) {
		return nil
	}
	return p.Conn.SetReadDeadline(p.readBy.at)
}

func (p *peer) SetWriteDeadline(t time.Time) error {
	if !p.writeBy.moveTo(t) {
		return nil
	}
	return p.Conn.SetWriteDeadline(p.writeBy.at)
}

func (p *peer) SetDeadline(t time.Time) error {
	return errors.Join(p.SetReadDeadline(t), p.SetWriteDeadline(t))
}

func (p *peer) Close() error {
	p.of.forget(p)
	return p.Conn.Close()
}

func (p *peer) CloseWrite() error {
	if half, ok := p.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

// cutOff makes the connection time out. A request that has just arrived whole still gets its answer.
// The deadlines fail only if the connection is closed already.
func (p *peer) cutOff() {
	p.cut.Store(true)
	_ = p.Conn.SetReadDeadline(time.Unix(1, 0))
	if p.writing.Load() {
		_ = p.Conn.SetWriteDeadline(time.Now().Add(leastWait))
	}
}

func (p *peer) hold(bytes int) { p.holds.Store(int64(bytes)) }

// noteHeld says how much memory the request's body has, so that stalled ones can be made to give it up.
func noteHeld(ctx *fasthttp.RequestCtx, bytes int) {
	if p, ok := ctx.Conn().(interface{ hold(int) }); ok {
		p.hold(bytes)
	}
}

// securePeer has the methods by which fasthttp knows TLS.
type securePeer struct {
	*peer
	secure *tls.Conn
}

func (p securePeer) Handshake() error {
	p.since.Store(int64(p.of.now()))
	defer p.since.Store(0)
	return p.secure.Handshake()
}

func (p securePeer) ConnectionState() tls.ConnectionState { return p.secure.ConnectionState() }
