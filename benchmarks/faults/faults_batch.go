//go:build linux

package main

import (
	"context"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

var (
	// additiveTables would show a second insert as a wrong count.
	additiveTables = []string{
		"omaha_apps", "omaha_events", "omaha_ping_counts", "omaha_event_counts", "omaha_check_counts",
	}
	batchTables = slices.Concat(additiveTables, additiveTables, []string{
		"seen", "omaha_machine_days", "appv_launches", "progress",
	})
)

// catch returns a processor that is held in the middle of a batch, at one of the moments.
func (c *cluster) catch(
	ctx context.Context, table string, moments ...moment,
) (_ *processor, release func(resume bool), _ error) {
	at := pick(c.random, moments...)
	for {
		trap := c.insertWatcher.trapInsert(table, at)
		via, err := trap.wait(ctx)
		if err != nil {
			return nil, nil, err
		}
		if p := c.processorBehind(via); p != nil {
			c.log.Info().Str("table", table).Str("moment", string(at)).Msg("caught " + p.name)
			c.fault.note(string(at), 1)
			return p, trap.release, nil
		}
		trap.release(true) // The insert came from a processor that has since been removed.
	}
}

// awaitInsert returns while ClickHouse is storing some rows, or just after.
func (c *cluster) awaitInsert(ctx context.Context) error {
	const insertTakes = 15 * time.Millisecond
	_, release, err := c.catch(ctx, pick(c.random, batchTables...), afterRows)
	if err != nil {
		return err
	}
	release(true)
	return c.pause(ctx, insertTakes)
}

func (c *cluster) catchAnywhere(ctx context.Context) (*processor, func(resume bool), error) {
	return c.catch(ctx, pick(c.random, batchTables...), beforeQuery, afterRows, beforeReply)
}

func (c *cluster) forget(gone *processor) {
	c.processors = slices.DeleteFunc(c.processors, func(p *processor) bool { return p == gone })
}

func (c *cluster) killAndForget(p *processor) {
	c.kill(p.process)
	c.forget(p)
}

// killProcessors kills them all, and returns how many there were.
func (c *cluster) killProcessors() int {
	killed := c.processors
	c.processors = nil
	for _, p := range killed {
		c.kill(p.process)
	}
	return len(killed)
}

// replaceProcessor kills p, and starts another. It does nothing if p is nil.
func (c *cluster) replaceProcessor(p *processor, args ...string) error {
	if p == nil {
		return nil
	}
	c.killAndForget(p)
	return c.addProcessor(args...)
}

func (c *cluster) killProcessor(ctx context.Context) error {
	p, release, err := c.catchAnywhere(ctx)
	if err != nil {
		return err
	}
	defer release(true)
	return c.replaceProcessor(p)
}

func (c *cluster) killKafka(ctx context.Context) error {
	_, release, err := c.catchAnywhere(ctx)
	if err != nil {
		return err
	}
	err = c.kafka.kill()
	release(true)
	return errors.Join(err, c.pause(ctx, 500*time.Millisecond), c.kafka.restart(ctx))
}

func (c *cluster) killClickHouse(ctx context.Context) error {
	if err := c.awaitInsert(ctx); err != nil {
		return err
	}
	return errors.Join(c.clickHouse.kill(), c.clickHouse.restart(ctx))
}

func (c *cluster) loseReply(ctx context.Context) error {
	_, release, err := c.catch(ctx, pick(c.random, batchTables...), beforeReply)
	if err == nil {
		release(false)
	}
	return err
}

func (c *cluster) join(ctx context.Context) error {
	if len(c.processors) == partitions {
		if err := c.leave(ctx); err != nil {
			return err
		}
	}
	if err := c.addProcessor(); err != nil {
		return err
	}
	c.fault.note("processors that joined", 1)
	return awaitRise(ctx, "the new processor to store a batch", c.newestProcessor().proxy.batches.Load, 1)
}

// ensureSecondProcessor adds a processor if there is only one, so that another can take over its partitions.
func (c *cluster) ensureSecondProcessor(ctx context.Context) error {
	if len(c.processors) > 1 {
		return nil
	}
	return c.join(ctx)
}

func (c *cluster) leave(ctx context.Context) error {
	if err := c.ensureSecondProcessor(ctx); err != nil {
		return err
	}
	p, release, err := c.catchAnywhere(ctx)
	if err != nil {
		return err
	}
	err = p.Signal(syscall.SIGTERM)
	// With the connection broken, it leaves a half-stored batch to the next owner.
	release(c.random.IntN(2) == 0)
	c.forget(p)
	return errors.Join(err, p.Wait())
}

func (c *cluster) produceGarbage(ctx context.Context) error {
	client, err := c.kafka.client(kgo.RecordPartitioner(kgo.ManualPartitioner()))
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, stallTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, client.Close)() // A record in flight ignores its context.
	value := pick(c.random, nil, []byte(`{"not":"protobuf"}`), []byte{0x08, 0x63}, []byte{0x22, 0x7f, 0x01},
		make([]byte, 100<<10))
	record := &kgo.Record{Topic: clusterTopic, Partition: c.random.Int32N(partitions), Value: value}
	if err := client.ProduceSync(ctx, record).FirstErr(); err != nil {
		return err
	}
	c.load.undecodable++
	c.fault.note("records put in the topic", 1)
	return nil
}
