package database

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// selectServerID yields a text that differs between servers, and stays the same when one restarts. A server keeps
// its UUID in its data folder. The embedded engine has none, so its port stands in.
const selectServerID = `SELECT if(empty(serverUUID()), toString(tcpPort()), toString(serverUUID()))`

// surveySize is the number of connections with which a start looks for a load balancer.
const surveySize = 8

var errOtherServer = errors.New("the address now leads to another ClickHouse server than at the start: " +
	"if that server has replaced the first, restart Rollcall; " +
	"if the address is a load balancer, give one server's own address, or pass --clickhouse-cluster")

// serverPin keeps all connections to an address on the server that the first one reached.
// Each server has its own progress and its own locks, so work that moved between two could count a batch twice.
type serverPin struct {
	mu sync.Mutex
	id string
}

// admit returns errOtherServer unless id is the first that it was given.
func (p *serverPin) admit(id string) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.id == "" {
		p.id = id
	}
	if p.id != id {
		return errOtherServer
	}
	return nil
}

// check asks the server behind conn who it is.
func (p *serverPin) check(ctx context.Context, conn driver.Conn) error {
	var id string
	if err := conn.QueryRow(ctx, selectServerID).Scan(&id); err != nil {
		return err
	}
	return p.admit(id)
}

// survey refuses an address at which new connections reach different servers. It holds all its connections open at
// once, as a load balancer may choose the server that has the fewest.
func (p *serverPin) survey(ctx context.Context, options clickhouse.Options) error {
	options.Auth.Database = ""
	var checks errgroup.Group
	for range surveySize {
		own := options
		conn, err := clickhouse.Open(&own)
		if err != nil {
			return err
		}
		defer conn.Close()
		checks.Go(func() error {
			// Other failures are left to the first real query, whose connection is checked too.
			if err := p.check(ctx, conn); errors.Is(err, errOtherServer) {
				return err
			}
			return nil
		})
	}
	if checks.Wait() == nil {
		return nil
	}
	return retry.Permanent(fmt.Errorf("connections to %v reach different servers, as behind a load balancer, "+
		"and the counts would be wrong: give --clickhouse one server's own address, or pass --clickhouse-cluster",
		options.Addr))
}
