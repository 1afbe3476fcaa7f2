package ingest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/connlimit"
)

func newConnectionLimiter(cfg Config) *connlimit.Limiter {
	// A rejected connection never reaches fasthttp, so its response is written out here.
	const format = "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\n" +
		"Content-Type: %s\r\nContent-Length: %d\r\n\r\n%s"
	text := tooManyConnections.detail + "\n"
	return connlimit.New(connlimit.Config{
		MaxConnections:  cfg.MaxConnections,
		ReadTimeout:     cfg.ReadTimeout,
		MaxStalledBytes: cfg.MaxBodyBytes / 2,
		Rejection:       fmt.Sprintf(format, plainTextType, len(text), text),
	})
}

// handleExpectContinue responds to "Expect: 100-continue". It refuses a body that is too large before it is sent.
func (s *Server) handleExpectContinue(ctx *fasthttp.RequestCtx) int {
	limit := MaxReportBytes
	if s.endpointOf(ctx.Path()) == omahaEndpoint {
		limit = maxOmahaBody
	}
	if !ctx.IsPost() || ctx.Request.Header.ContentLength() <= limit {
		return fasthttp.StatusContinue
	}
	s.route(ctx) // This refuses the request by its Content-Length, and records the refusal.
	return ctx.Response.StatusCode()
}

// respondAndDrain is for a request whose body was not read to its end. Closing the connection on a client that is
// still sending would reset it, and the client would see the reset instead of the response. So once the handler has
// returned, this sends the response itself and discards the rest of the body.
func (s *Server) respondAndDrain(ctx *fasthttp.RequestCtx) {
	conn := ctx.Conn()
	ctx.HijackSetNoResponse(true)
	ctx.Hijack(func(net.Conn) {
		stopWatching := context.AfterFunc(s.running, func() { _ = conn.Close() })
		defer stopWatching()
		if conn.SetDeadline(time.Now().Add(s.cfg.ReadTimeout)) != nil {
			return
		}
		ctx.Response.SetConnectionClose()
		w := bufio.NewWriter(conn)
		if ctx.Response.Write(w) != nil || w.Flush() != nil {
			return
		}
		if halfCloser, ok := conn.(interface{ CloseWrite() error }); ok {
			_ = halfCloser.CloseWrite()
		}
		_, _ = io.Copy(io.Discard, conn)
	})
}

// retryingListener retries when the process is out of file descriptors. fasthttp would stop serving on that error.
type retryingListener struct {
	net.Listener
	log zerolog.Logger
}

func (l retryingListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if !errors.Is(err, syscall.EMFILE) && !errors.Is(err, syscall.ENFILE) {
			return conn, err
		}
		l.log.Error().Err(err).
			Msg("cannot accept connections; raise the limit on open files, or lower --max-connections")
		time.Sleep(50 * time.Millisecond)
	}
}
