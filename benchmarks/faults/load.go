//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// The clients send together, so 16 make 200 requests a second. Bursts cost little, and give a kill much to hit.
const sendInterval = 80 * time.Millisecond

// load is the clients of one phase.
type load struct {
	seed        uint64
	clients     int
	today       time.Time
	endpoints   []*endpoint
	http        *http.Client
	undecodable int64 // records that faults have put in the topic
	uncounted   int64 // 503s whose count may be lost, as their ingest was killed on a full disk

	mu           sync.Mutex
	badResponses []string
}

// endpoint is the address of an ingest, which stays the same when it restarts.
type endpoint struct {
	address                         string
	sending                         chan struct{}
	inFlight, acknowledged, refused atomic.Int64
}

// record is all that was sent, and what came back.
type record struct {
	requests     []*request
	undecodable  int64
	uncounted    int64
	badResponses []string
}

func newLoad(opts options, today time.Time) *load {
	return &load{seed: opts.seed, clients: opts.clients, today: today, http: &http.Client{
		Transport:     &http.Transport{MaxIdleConnsPerHost: opts.clients},
		Timeout:       stallTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (l *load) addEndpoint(address string) *endpoint {
	e := &endpoint{address: address, sending: make(chan struct{})}
	l.endpoints = append(l.endpoints, e)
	return e
}

// start sends until ctx ends or stop is called, which waits for the responses under way.
func (l *load) start(ctx context.Context) (stop func() *record) {
	ctx, cancel := context.WithCancel(ctx)
	var (
		running sync.WaitGroup
		all     []*client
	)
	for n := range uint64(l.clients) {
		c := &client{load: l, random: rand.New(rand.NewPCG(l.seed, n+1)), serial: n << 32}
		all = append(all, c)
		running.Go(func() { c.run(ctx) })
	}
	return func() *record {
		cancel()
		running.Wait()
		l.http.CloseIdleConnections()
		sent := &record{undecodable: l.undecodable, uncounted: l.uncounted, badResponses: l.badResponses}
		for _, c := range all {
			sent.requests = append(sent.requests, c.requests...)
		}
		return sent
	}
}

func (l *load) refused() (n int64) {
	for _, e := range l.endpoints {
		n += e.refused.Load()
	}
	return n
}

// post sends once: net/http repeats a POST only if none of it was written.
func (l *load) post(to *endpoint, path, body string) outcome {
	to.inFlight.Add(1)
	defer to.inFlight.Add(-1)
	select {
	case to.sending <- struct{}{}:
	default:
	}
	resp, err := l.http.Post("http://"+to.address+path, "text/xml", strings.NewReader(body))
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "dial" {
		return unsent
	} else if err != nil {
		return unanswered
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body) // The status alone is the promise.

	switch {
	case resp.StatusCode == http.StatusOK:
		to.acknowledged.Add(1)
		return acknowledged
	case resp.StatusCode != http.StatusServiceUnavailable:
		l.noteBadResponse(fmt.Sprintf("%s: %s", resp.Status, text))
	case resp.Header.Get("Retry-After") == "" || resp.Header.Get("X-Retry-After") == "":
		l.noteBadResponse("503 without Retry-After and X-Retry-After")
	}
	to.refused.Add(1)
	return refused
}

func (l *load) noteBadResponse(response string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.badResponses = append(l.badResponses, response)
}
