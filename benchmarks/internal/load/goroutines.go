package load

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// withGoroutines serves TLS and new connections, whose own cost dwarfs a goroutine's.
func (r *run) withGoroutines(ctx context.Context) error {
	var mutex sync.Mutex
	clients, ctx := errgroup.WithContext(ctx)
	before := ownCPU()
	r.began = time.Now()
	for range r.config.Connections {
		clients.Go(func() error { return (&client{run: r, mutex: &mutex}).loop(ctx) })
	}
	err := clients.Wait()
	r.result.Busy = (ownCPU() - before).Seconds() / r.now().Seconds() / float64(runtime.GOMAXPROCS(0))
	return err
}

func ownCPU() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

type client struct {
	*run
	mutex   *sync.Mutex // guards run, which all clients share
	conn    net.Conn
	in, out []byte
}

func (c *client) loop(ctx context.Context) error {
	defer c.close()
	for ctx.Err() == nil {
		c.mutex.Lock()
		freeSince := c.now()
		due, more := c.nextDue(freeSince)
		if more {
			c.taken++
		}
		c.mutex.Unlock()
		if !more || due > freeSince && retry.Sleep(ctx, due-freeSince) != nil {
			break
		}

		var request sent
		c.mutex.Lock()
		c.noteSend(due, freeSince, c.now())
		c.out, request = c.source.next(c.out[:0])
		c.mutex.Unlock()
		if err := c.connect(context.WithoutCancel(ctx)); err != nil {
			return err
		}
		a, err := c.exchange()
		now := c.now()
		if err != nil || a.last || c.config.Reconnect {
			c.close()
		}

		c.mutex.Lock()
		if err != nil {
			c.unanswered(err, due, now)
		} else {
			c.answered(request, a, due, now)
		}
		c.mutex.Unlock()
	}
	return nil
}

func (c *client) connect(ctx context.Context) (err error) {
	if c.conn != nil {
		return nil
	}
	dialer := &net.Dialer{Timeout: timeout, KeepAlive: -1}
	if c.tls != nil {
		c.conn, err = (&tls.Dialer{NetDialer: dialer, Config: c.tls}).DialContext(ctx, "tcp", c.address)
	} else {
		c.conn, err = dialer.DialContext(ctx, "tcp", c.address)
	}
	return err
}

func (c *client) exchange() (response, error) {
	if err := c.conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return response{}, err
	}
	if _, err := c.conn.Write(c.out); err != nil {
		return response{}, err
	}
	c.in = c.in[:0]
	for {
		c.in = slices.Grow(c.in, firstRead)
		n, err := c.conn.Read(c.in[len(c.in):cap(c.in)])
		if err != nil && !errors.Is(err, io.EOF) {
			return response{}, err
		}
		c.in = c.in[:len(c.in)+n]
		if a, err := parseResponse(c.in, err != nil); err != nil || a.status != 0 {
			return a, err
		}
	}
}

func (c *client) close() {
	if c.conn != nil {
		_ = c.conn.Close() // Nothing is left to write.
		c.conn = nil
	}
}
