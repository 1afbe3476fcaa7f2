//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"
)

// client sends one request at a time, as each kind of machine in turn.
type client struct {
	*load
	random   *rand.Rand
	serial   uint64 // unique across clients
	requests []*request
	earlier  []*request // acknowledged, with an id
	machines []omaha
}

func (c *client) next() uint64 {
	c.serial++
	return c.serial
}

func (c *client) run(ctx context.Context) {
	for ctx.Err() == nil {
		n := c.random.IntN(100)
		switch {
		case n < 30:
			c.sendWithID(ctx, c.newOmaha())
		case n < 40 && len(c.earlier) > 0: // A proxy repeats a request.
			c.attempt(ctx, c.pickEarlier(), c.newMarker())
		case n < 50 && len(c.earlier) > 0: // A client missed its response, and asks under a new id.
			if again := *c.pickEarlier().omaha; again.freshness != "" {
				c.sendWithID(ctx, &again)
			}
		case n < 78:
			c.attempt(ctx, c.note(&request{omaha: c.newOmaha()}), c.newMarker())
		case n < 92:
			c.attempt(ctx, c.note(&request{omaha: c.machine()}), c.newMarker())
		default:
			c.useApplication(ctx)
		}
	}
}

func (c *client) note(r *request) *request {
	c.requests = append(c.requests, r)
	return r
}

func (c *client) newMarker() string {
	return fmt.Sprintf("%s%012x", markerPrefix, c.next())
}

// pickEarlier picks an acknowledged request: the last one, which may still be in a batch, the first, which is from
// before any upgrade, or any other.
func (c *client) pickEarlier() *request {
	return pick(c.random, c.earlier[len(c.earlier)-1], c.earlier[0], pick(c.random, c.earlier...))
}

func (c *client) newOmaha() *omaha {
	r := c.random
	o := &omaha{
		app:      pick(r, "desktop", "agent"),
		version:  pick(r, "1.0", "1.1", "2.0"),
		platform: pick(r, "win", "mac"),
		lang:     pick(r, "en", "de"),
		oem:      pick(r, "", "", "azure"),
		ping:     pick(r, noPing, newInstall, returning, returning, returning, alreadyToday),
		active:   r.IntN(2) == 0,
	}
	events := []event{
		{Type: 2, Result: 1},
		{Type: 3, Result: 1},
		{Type: 3, Result: 0, ErrorCode: 7},
		{Type: 3, Result: 0, ErrorCode: 1603},
		{Type: 14, Result: 1},
	}
	for range pick(r, 0, 0, 1, 3) {
		o.events = append(o.events, pick(r, events...))
	}
	return o
}

func (c *client) sendWithID(ctx context.Context, o *omaha) {
	const idClass, freshnessClass = 0xabc1, 0xabc2
	if o.ping != noPing && o.freshness == "" && c.random.IntN(4) > 0 {
		o.freshness = guid(freshnessClass, c.next())
	}
	r := c.note(&request{id: guid(idClass, c.next()), omaha: o})
	for ctx.Err() == nil {
		if c.attempt(ctx, r, c.newMarker()) {
			c.earlier = append(c.earlier, r)
			return
		}
	}
}

// machine returns a request from a client that sends a machine id, which is sometimes one that was seen before.
func (c *client) machine() *omaha {
	o := c.newOmaha()
	if len(c.machines) > 0 && c.random.IntN(3) == 0 {
		known := pick(c.random, c.machines...)
		known.ping = o.ping
		known.active = o.active
		known.events = o.events
		return &known
	}
	o.machine = fmt.Sprintf("%032x", c.next())
	c.machines = append(c.machines, *o)
	return o
}

// useApplication reports a launch until it is acknowledged, and perhaps again when it has ended.
func (c *client) useApplication(ctx context.Context) {
	r := c.random
	l := launch{
		application: fmt.Sprintf("app%x.exe", c.next()),
		host:        fmt.Sprintf("host%d", r.IntN(40)),
		user:        fmt.Sprintf("user%d", r.IntN(90)),
		pkg:         r.IntN(4),
		started:     c.today.Add(-time.Duration(r.IntN(3600)) * time.Second),
		failed:      r.IntN(8) == 0,
	}
	c.report(ctx, l)
	if !l.failed && r.IntN(3) > 0 {
		l.seconds = 1 + r.Int64N(600)
		c.report(ctx, l)
	}
}

func (c *client) report(ctx context.Context, l launch) {
	for ctx.Err() == nil {
		marker := l
		marker.application = c.newMarker()
		if c.attempt(ctx, c.note(&request{report: &usage{launches: []launch{marker, l}}}), marker.application) {
			return
		}
	}
}

// attempt waits for the next beat, sends r to any ingest, and reports whether it got a 200.
func (c *client) attempt(ctx context.Context, r *request, marker string) bool {
	a := attempt{marker: marker, outcome: unsent}
	if sleep(ctx, time.Until(time.Now().Truncate(sendInterval).Add(sendInterval))) == nil {
		path, body := r.encode(marker, c.today)
		a.at = time.Now()
		a.outcome = c.post(pick(c.random, c.endpoints...), path, body)
	}
	r.attempts = append(r.attempts, a)
	return a.outcome == acknowledged
}
