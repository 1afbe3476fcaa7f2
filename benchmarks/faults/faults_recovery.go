//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"time"
)

var anyInsert = regexp.MustCompile(`INSERT INTO `)

// outage is a way to take one part down, and to bring it back.
type outage struct {
	begin, end func() error
}

// overlap takes down two to four parts in the middle of a batch, and brings them back in another order.
func (c *cluster) overlap(ctx context.Context) error {
	p, release, err := c.catchAnywhere(ctx)
	if err != nil {
		return err
	}
	in := pick(c.random, c.ingests...)
	outages := []outage{
		{begin: c.kafka.kill, end: func() error { return c.kafka.restart(ctx) }},
		{begin: c.clickHouse.kill, end: func() error { return c.clickHouse.restart(ctx) }},
		{begin: func() error { c.kill(in.process); return nil }, end: func() error { return c.startIngest(in) }},
		{begin: func() error { c.killAndForget(p); return nil }, end: func() error { return c.addProcessor() }},
	}
	shuffle(c.random, outages)
	outages = outages[:2+c.random.IntN(len(outages)-1)]
	c.fault.note(fmt.Sprintf("with %d parts down", len(outages)), 1)

	release(true)
	var errs []error
	for _, o := range outages {
		errs = append(errs, o.begin(), c.pause(ctx, 100*time.Millisecond))
	}
	shuffle(c.random, outages)
	for _, o := range outages {
		errs = append(errs, c.pause(ctx, 300*time.Millisecond), o.end())
	}
	return errors.Join(errs...)
}

// killRecoveringIngest kills it again and again, while it reads its spool and publishes what was left there.
func (c *cluster) killRecoveringIngest(ctx context.Context) error {
	const recoveryTakes = 150 * time.Millisecond
	in := pick(c.random, c.ingests...)
	if err := c.killDuringRequests(ctx, in); err != nil {
		return err
	}
	for range 1 + c.random.IntN(3) {
		if err := errors.Join(c.startIngest(in), c.pause(ctx, recoveryTakes)); err != nil {
			return err
		}
		c.kill(in.process)
		c.fault.note("kills after a start", 1)
	}
	return c.startIngest(in)
}

// killRecoveringEngines kills each engine, and again while it loads its data.
func (c *cluster) killRecoveringEngines(ctx context.Context) error {
	if err := c.awaitInsert(ctx); err != nil {
		return err
	}
	return errors.Join(c.killTwice(ctx, c.clickHouse.server), c.killTwice(ctx, c.kafka.server))
}

func (c *cluster) killTwice(ctx context.Context, s *server) error {
	if err := s.kill(); err != nil {
		return errors.Join(err, s.restart(ctx))
	}
	starting, cancel := context.WithTimeout(ctx, c.upTo(s.startTook))
	defer cancel()
	err := s.start(starting)
	switch {
	case err == nil: // It was quicker than the last time.
		err = s.kill()
	case errors.Is(err, context.DeadlineExceeded):
		c.fault.note("kills of a starting "+s.name, 1)
		err = nil
	}
	return errors.Join(err, s.restart(ctx))
}

// killRetry leaves a batch half stored, and strikes again during the first inserts that follow.
func (c *cluster) killRetry(ctx context.Context) error {
	if err := c.awaitInsert(ctx); err != nil {
		return err
	}
	err := c.clickHouse.kill()
	trap := c.insertWatcher.trapStatement(anyInsert, c.random.IntN(4))
	if err := errors.Join(err, c.clickHouse.restart(ctx)); err != nil {
		trap.release(true)
		return err
	}
	via, err := trap.wait(ctx)
	if err != nil {
		return err
	}
	return c.interrupt(ctx, trap, func() error { return c.replaceProcessor(c.processorBehind(via)) })
}

// interrupt lets a caught statement go on, and strikes while ClickHouse runs it.
func (c *cluster) interrupt(ctx context.Context, caught *trap, killClient func() error) error {
	const statementTakes = 25 * time.Millisecond
	caught.release(true)
	return errors.Join(c.pause(ctx, statementTakes), c.strike(ctx, killClient))
}

// strike kills a client of ClickHouse, kills ClickHouse, or cuts its power. ClickHouse is back when it returns.
func (c *cluster) strike(ctx context.Context, killClient func() error) error {
	switch choice := c.random.IntN(3); {
	case choice == 0:
		c.fault.note("kills of the client", 1)
		return killClient()
	case choice == 1 && c.clickHouse.disk != nil:
		c.fault.note("power cuts of ClickHouse", 1)
		return c.clickHouse.cutPower(ctx)
	default:
		c.fault.note("kills of ClickHouse", 1)
		return errors.Join(c.clickHouse.kill(), c.clickHouse.restart(ctx))
	}
}
