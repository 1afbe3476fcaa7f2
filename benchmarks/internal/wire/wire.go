// Package wire sends simulated requests over one kept-alive connection, at little cost of its own.
package wire

import (
	"bufio"
	"net"
	"strconv"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const timeout = 30 * time.Second

// Conn connects when it needs to. It is for one goroutine.
type Conn struct {
	Addr string

	conn     net.Conn
	reader   *bufio.Reader
	request  []byte
	response fasthttp.Response
	deadline time.Time
}

// Do sends r. The response's body is valid until the next call. After an error, r may have arrived or not.
func (c *Conn) Do(r *fleet.Request) (fleet.Response, error) {
	err := c.exchange(r)
	if err != nil || c.response.ConnectionClose() {
		c.Close()
	}
	if err != nil {
		return fleet.Response{}, err
	}
	return fleet.Response{Status: c.response.StatusCode(), Body: c.response.Body()}, nil
}

func (c *Conn) exchange(r *fleet.Request) (err error) {
	if c.conn == nil {
		c.conn, err = net.DialTimeout("tcp", c.Addr, timeout)
		if err != nil {
			return err
		}
		c.reader = bufio.NewReader(c.conn)
		c.deadline = time.Time{}
	}
	if time.Until(c.deadline) < timeout/2 {
		c.deadline = time.Now().Add(timeout)
		if err := c.conn.SetDeadline(c.deadline); err != nil {
			return err
		}
	}
	b := append(append(c.request[:0], "POST "...), r.Path...)
	b = append(append(b, " HTTP/1.1\r\nHost: "...), c.Addr...)
	for _, h := range r.Headers {
		b = append(append(append(append(b, "\r\n"...), h.Name...), ": "...), h.Value...)
	}
	b = strconv.AppendInt(append(b, "\r\nContent-Length: "...), int64(len(r.Body)), 10)
	c.request = append(append(b, "\r\n\r\n"...), r.Body...)
	if _, err := c.conn.Write(c.request); err != nil {
		return err
	}
	return c.response.Read(c.reader)
}

// Close drops the connection. The next Do makes another.
func (c *Conn) Close() {
	if c.conn != nil {
		_ = c.conn.Close() // Nothing is left to write.
		c.conn = nil
	}
}
