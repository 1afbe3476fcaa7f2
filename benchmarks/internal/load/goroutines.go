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
	var books sync.Mutex
	clients, ctx := errgroup.WithContext(ctx)
	before := ownCPU()
	r.began = time.Now()
	for range r.config.Connections {
		clients.Go(func() error { return (&client{run: r, books: &books}).loop(ctx) })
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
	books   *sync.Mutex
	conn    net.Conn
	in, out []byte
}

func (c *client) loop(ctx context.Context) error {
	defer c.close()
	for ctx.Err() == nil {
		c.books.Lock()
		freeSince := c.now()
		due, more := c.nextDue(freeSince)
		if more {
			c.taken++
		}
		c.books.Unlock()
		if !more || due > freeSince && retry.Sleep(ctx, due-freeSince) != nil {
			break
		}

		var request sent
		c.books.Lock()
		c.noteSend(due, freeSince, c.now())
		c.out, request = c.source.next(c.out[:0])
		c.books.Unlock()
		if err := c.connect(context.WithoutCancel(ctx)); err != nil {
			return err
		}
		a, err := c.exchange()
		now := c.now()
		if err != nil || a.last || c.config.Reconnect {
			c.close()
		}

		c.books.Lock()
		if err != nil {
			c.unanswered(err, due, now)
		} else {
			c.answered(request, a, due, now)
		}
		c.books.Unlock()
	}
	return nil
}

func (c *client) connect(ctx context.Context) (err error) {
	dialer := &net.Dialer{Timeout: timeout, KeepAlive: -1}
	switch {
	case c.conn != nil:
	case c.tls != nil:
		c.conn, err = (&tls.Dialer{NetDialer: dialer, Config: c.tls}).DialContext(ctx, "tcp", c.address)
	default:
		c.conn, err = dialer.DialContext(ctx, "tcp", c.address)
	}
	return err
}

func (c *client) exchange() (answer, error) {
	if err := c.conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return answer{}, err
	}
	if _, err := c.conn.Write(c.out); err != nil {
		return answer{}, err
	}
	for c.in = c.in[:0]; ; {
		c.in = slices.Grow(c.in, firstRead)
		n, err := c.conn.Read(c.in[len(c.in):cap(c.in)])
		if err != nil && !errors.Is(err, io.EOF) {
			return answer{}, err
		}
		c.in = c.in[:len(c.in)+n]
		if a, err := parseAnswer(c.in, err != nil); err != nil || a.status != 0 {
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
