package ingest

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"syscall"
	"time"

	"github.com/rs/zerolog"
	"github.com/valyala/fasthttp"
)

// expect spares a client that asks first from sending a body that is too large.
func (s *Server) expect(ctx *fasthttp.RequestCtx) int {
	limit := MaxReportBytes
	if s.endpointOf(ctx.Path()) == omahaEndpoint {
		limit = maxOmahaBody
	}
	if !ctx.IsPost() || ctx.Request.Header.ContentLength() <= limit {
		return fasthttp.StatusContinue
	}
	s.route(ctx)
	return ctx.Response.StatusCode()
}

// answerBeforeClosing deals with a client that is still sending. Closing at once would reset
// the connection, and the client would see that and not the reason.
func (s *Server) answerBeforeClosing(ctx *fasthttp.RequestCtx) {
	conn := ctx.Conn()
	ctx.HijackSetNoResponse(true)
	ctx.Hijack(func(net.Conn) {
		defer context.AfterFunc(s.running, func() { _ = conn.Close() })()
		ctx.Response.SetConnectionClose()
		w := bufio.NewWriter(conn)
		if conn.SetDeadline(time.Now().Add(s.cfg.ReadTimeout)) != nil || ctx.Response.Write(w) != nil || w.Flush() != nil {
			return
		}
		if half, ok := conn.(interface{ CloseWrite() error }); ok {
			_ = half.CloseWrite()
		}
		_, _ = io.Copy(io.Discard, conn)
	})
}

// patientListener waits out a lack of file descriptors, on which fasthttp would stop serving.
type patientListener struct {
	net.Listener
	log zerolog.Logger
}

func (l patientListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if !errors.Is(err, syscall.EMFILE) && !errors.Is(err, syscall.ENFILE) {
			return conn, err
		}
		l.log.Error().Err(err).Msg("cannot accept connections; raise the limit on open files, or lower --max-connections")
		time.Sleep(50 * time.Millisecond)
	}
}
