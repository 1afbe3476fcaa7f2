package database

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"syscall"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// dialStrategy opens a connection for the driver's pool, once the server on that very connection has been checked.
//
// The driver has no way to run a query on a new connection. So a temporary client logs in on the socket and asks,
// and the pool's client then takes over its session. The server expects no second handshake, so the pool's client is
// given a recording of the first.
func (p *serverPin) dialStrategy(
	ctx context.Context, connID int, options *clickhouse.Options, dial clickhouse.Dial,
) (clickhouse.DialResult, error) {
	checkAndDial := func(ctx context.Context, address string, _ *clickhouse.Options) (clickhouse.DialResult, error) {
		socket, err := openSocket(ctx, address, options)
		if err != nil {
			return clickhouse.DialResult{}, err
		}
		hello, err := p.logInAndCheck(socket, *options)
		if err != nil {
			_ = socket.Close() // The first error says more.
			return clickhouse.DialResult{}, err
		}
		replay := &replayingConn{Conn: socket, hello: bytes.NewReader(hello)}
		result, err := dial(ctx, address, onSocket(*options, replay))
		if err != nil {
			_ = socket.Close()
		}
		replay.hello = nil
		return result, err
	}
	return clickhouse.DefaultDialStrategy(ctx, connID, options, checkAndDial)
}

func openSocket(ctx context.Context, address string, options *clickhouse.Options) (net.Conn, error) {
	// Each address gets the whole timeout, or a silent first one would leave no time for the next.
	ctx = context.WithoutCancel(ctx)
	dialer := &net.Dialer{Timeout: options.DialTimeout}
	if options.TLS == nil {
		return dialer.DialContext(ctx, "tcp", address)
	}
	return (&tls.Dialer{NetDialer: dialer, Config: options.TLS}).DialContext(ctx, "tcp", address)
}

// onSocket returns the options for a client that uses an open socket.
func onSocket(options clickhouse.Options, socket net.Conn) *clickhouse.Options {
	options.Addr = []string{socket.RemoteAddr().String()}
	options.DialStrategy = nil
	options.DialContext = func(context.Context, string) (net.Conn, error) { return socket, nil }
	return &options
}

// logInAndCheck leaves the socket open, and returns the server's side of the handshake.
func (p *serverPin) logInAndCheck(socket net.Conn, options clickhouse.Options) ([]byte, error) {
	// The caller's context would bring along the id, the settings and the external tables of its own query.
	ctx, cancel := context.WithTimeout(context.Background(), options.DialTimeout)
	defer cancel()
	options.ConnMaxLifetime = 0 // The default is long enough that this client never logs in twice.
	recorder := &recordingConn{Conn: socket}
	conn, err := clickhouse.Open(onSocket(options, recorder))
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := checkServer(conn); err != nil { // This makes the handshake, and no query.
		return nil, err
	}
	hello := bytes.Clone(recorder.received)
	return hello, p.check(ctx, conn)
}

// recordingConn keeps what it reads. Closing it leaves the socket open.
type recordingConn struct {
	net.Conn

	received []byte
}

func (c *recordingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.received = append(c.received, p[:n]...)
	return n, err
}

func (*recordingConn) Close() error { return nil }

// replayingConn reads from hello and discards what is written, until hello is set to nil.
type replayingConn struct {
	net.Conn

	hello *bytes.Reader
}

func (c *replayingConn) Read(p []byte) (int, error) {
	if c.hello != nil {
		return c.hello.Read(p)
	}
	return c.Conn.Read(p)
}

func (c *replayingConn) Write(p []byte) (int, error) {
	if c.hello != nil {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

// SyscallConn lets the pool see that the server has closed an idle connection.
func (c *replayingConn) SyscallConn() (syscall.RawConn, error) {
	socket := c.Conn
	if secure, ok := socket.(*tls.Conn); ok {
		socket = secure.NetConn()
	}
	raw, ok := socket.(syscall.Conn)
	if !ok {
		return nil, errors.ErrUnsupported
	}
	return raw.SyscallConn()
}
