// Package load sends simulated clients' requests to an Omaha or App-V server. Like real
// clients, a connection never has more than one request in flight.
//
// In a closed loop, each response is followed by the next request. In an open loop, requests fall due at a fixed rate
// and latency counts from then, so a stall shows in every request that it delays (run.go). On Linux, kept-alive
// connections are driven from one epoll loop (poll_linux.go). TLS and new connections get a goroutine each.
package load

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const (
	maxRate        = 10_000_000
	maxConnections = 60_000
	// timeout is how long a connection, or a response, may take.
	timeout = 30 * time.Second
)

// Config describes one run.
type Config struct {
	// URL gets every request. If it has no path, each client uses its usual one.
	URL     string
	Traffic fleet.TrafficConfig
	// Duplicates is the share of requests that repeat an earlier request id, and Bad the share that are cut in half.
	Duplicates, Bad float64
	// CUPKey is the id of the key with which Omaha responses are to be signed, if any.
	CUPKey string

	Connections int
	// Reconnect opens a connection for each request. No TLS session is resumed.
	Reconnect bool
	TLS       *tls.Config // optional, for an https URL

	// Duration is required. Requests, if above 0, may end the run sooner.
	Duration time.Duration
	Requests int64
	// Rate, in requests a second, makes it an open loop: requests fall due whether or not the
	// server keeps up, and latency runs from then. At 0, each response is followed by the next request.
	Rate float64

	// Expect, if set, must be in the headers or the body of each acknowledgement.
	Expect string
	// Progress, if set, is called a few times a second. It must be quick.
	Progress func(elapsed time.Duration, answered int64)
}

func (c *Config) target() (*url.URL, error) {
	target, err := url.Parse(c.URL)
	switch {
	case err != nil || target.Hostname() == "" || target.Scheme != "http" && target.Scheme != "https" ||
		target.User != nil:
		return nil, errors.New("the URL must be like http://127.0.0.1:8080 or https://host/service/update2, " +
			"with no user or password")
	case c.Duration <= 0 || c.Requests < 0:
		return nil, errors.New("the duration must be above 0, and the number of requests at least 0")
	case c.Connections < 1 || c.Connections > maxConnections:
		return nil, fmt.Errorf("the connections must be from 1 to %d", maxConnections)
	case c.Rate != 0 && !(c.Rate >= 0.001 && c.Rate <= maxRate):
		return nil, fmt.Errorf("the rate must be 0, or from 0.001 to %d", maxRate)
	case !(c.Duplicates >= 0 && c.Bad >= 0 && c.Duplicates+c.Bad <= 1):
		return nil, errors.New("the shares of duplicates and bad requests must be at least 0, and together at most 1")
	}
	return target, nil
}

// Run sends until the configuration's bounds or the end of ctx, and then waits for the responses
// under way. It fails only if it cannot connect: what became of requests is in the Result.
func Run(ctx context.Context, config Config) (*Result, error) {
	target, err := config.target()
	if err != nil {
		return nil, err
	}
	requests, err := newSource(&config, target)
	if err != nil {
		return nil, err
	}
	// Resolved once, so that a new connection does not measure DNS.
	address, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(target.Hostname(), cmp.Or(target.Port(), target.Scheme)))
	if err != nil {
		return nil, err
	}
	r := &run{
		config:  config,
		address: address.String(),
		source:  requests,
		expect:  []byte(config.Expect),
		result:  newResult(),
	}
	if target.Scheme == "https" {
		r.tls = cmp.Or(config.TLS, &tls.Config{}).Clone()
		r.tls.ServerName = cmp.Or(r.tls.ServerName, target.Hostname())
	}
	if r.tls == nil && !config.Reconnect {
		err = r.keptAlive(ctx)
	} else {
		err = r.withGoroutines(ctx)
	}
	r.finish(ctx)
	return r.result, err
}
