package connlimit

import (
	"crypto/tls"
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"
)

const (
	// timePerByte is the waiting time that each received byte makes up for. It sets the minimum rate:
	// a client that sends 1 KB a second never lags.
	timePerByte = time.Millisecond
	// deadlineSlack is how much later than requested a deadline may fire.
	deadlineSlack = 100 * time.Millisecond
	// notWaiting is the value of conn.waitingSince while the server is not blocked on the client.
	notWaiting = 0
)

var errEvicted = &net.OpError{Op: "read", Net: "tcp", Err: os.ErrDeadlineExceeded}

// conn is a client's connection, which measures how long the client keeps the server waiting.
// Reading and writing take no lock.
type conn struct {
	net.Conn
	limiter *Limiter

	// These belong to the goroutine that serves the connection.
	lag           time.Duration // how far the current request was behind the minimum rate at the last read
	readUntil     time.Time     // the deadline for the next read
	readDeadline  lazyDeadline
	writeDeadline lazyDeadline

	// These are shared with the limiter.
	waitingSince atomic.Int64 // when the current wait began on the limiter's clock, moved back by lag
	idle         atomic.Bool  // no request has begun since the last response
	writing      atomic.Bool
	bodyBytes    atomic.Int64 // the memory that the current request's body holds
	evicted      atomic.Bool
}

func (c *conn) Read(into []byte) (int, error) {
	// The deadline comes first, as it may replace the one by which an eviction ends a read.
	if err := c.applyReadDeadline(); err != nil {
		return 0, err
	}
	if c.evicted.Load() {
		return 0, errEvicted
	}
	since := c.limiter.now() - c.lag
	c.waitingSince.Store(int64(since))
	n, err := c.Conn.Read(into)
	c.waitingSince.Store(notWaiting)

	if !c.idle.Load() {
		waited := c.limiter.now() - since
		c.lag = max(waited-time.Duration(n)*timePerByte, 0)
	} else if n > 0 {
		c.idle.Store(false) // A request begins. The pause before it is not lag.
	}
	return n, err
}

// Write sends a response, which ends the current request.
func (c *conn) Write(response []byte) (int, error) {
	c.lag = 0
	c.bodyBytes.Store(0)
	c.idle.Store(true)

	c.writing.Store(true)
	c.waitingSince.Store(int64(c.limiter.now()))
	n, err := c.Conn.Write(response)
	c.waitingSince.Store(notWaiting)
	c.writing.Store(false)
	return n, err
}

func (c *conn) Close() error {
	c.limiter.remove(c)
	return c.Conn.Close()
}

func (c *conn) CloseWrite() error {
	if halfCloser, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return halfCloser.CloseWrite()
	}
	return nil
}

// forceTimeout makes the current read and all later ones time out. A request that has just arrived whole still
// gets its response. Setting a deadline fails only if the connection is already closed.
func (c *conn) forceTimeout() {
	c.evicted.Store(true)
	longAgo := time.Unix(1, 0)
	_ = c.Conn.SetReadDeadline(longAgo)
	if c.writing.Load() {
		_ = c.Conn.SetWriteDeadline(time.Now().Add(evictableAfter))
	}
}

// SetBodyBytes records how much memory the body of the current request on c holds, so that the request can be
// evicted if it stalls. It does nothing for a connection that did not come from a Limiter.
func SetBodyBytes(c net.Conn, bytes int) {
	switch c := c.(type) {
	case *conn:
		c.bodyBytes.Store(int64(bytes))
	case tlsConn:
		c.bodyBytes.Store(int64(bytes))
	}
}

// lazyDeadline is set a little late, so that it can stay in place for the requests that follow.
// Otherwise a busy connection would reset its timers three times for each request.
type lazyDeadline struct{ at time.Time }

// update reports whether the deadline had to move to be close enough to wanted. The zero time means no deadline.
func (d *lazyDeadline) update(wanted time.Time) bool {
	late := d.at.Sub(wanted)
	if late >= 0 && late <= deadlineSlack {
		return false
	}
	d.at = wanted
	if !wanted.IsZero() {
		d.at = wanted.Add(deadlineSlack)
	}
	return true
}

// SetReadDeadline takes effect at the next read. fasthttp sets one deadline for the wait before a request and another
// for the request itself, but most requests come in a single read, so the second is never needed.
func (c *conn) SetReadDeadline(t time.Time) error {
	c.readUntil = t
	return nil
}

func (c *conn) applyReadDeadline() error {
	if !c.readDeadline.update(c.readUntil) {
		return nil
	}
	return c.Conn.SetReadDeadline(c.readDeadline.at)
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	if !c.writeDeadline.update(t) {
		return nil
	}
	return c.Conn.SetWriteDeadline(c.writeDeadline.at)
}

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// tlsConn adds the two methods by which fasthttp recognises a TLS connection.
type tlsConn struct {
	*conn
	secure *tls.Conn
}

func (c tlsConn) Handshake() error {
	if err := c.applyReadDeadline(); err != nil {
		return err
	}
	c.waitingSince.Store(int64(c.limiter.now()))
	defer c.waitingSince.Store(notWaiting)
	return c.secure.Handshake()
}

func (c tlsConn) ConnectionState() tls.ConnectionState {
	return c.secure.ConnectionState()
}
