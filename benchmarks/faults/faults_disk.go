//go:build linux

package main

import (
	"context"
	"errors"
	"time"
)

// enoughBacklog is how many records in a spool show that Kafka takes no more.
const enoughBacklog = 50

// fillKafkaDisk ends the broker, as neither kind goes on after a failed write.
// The embedded one must come back by itself. Apache Kafka needs an operator to start it.
func (c *cluster) fillKafkaDisk(ctx context.Context) error {
	in := pick(c.random, c.ingests...)
	var before, spooled int64
	err := await(ctx, "the spool's size", func(ctx context.Context) (_ bool, err error) {
		before, err = in.spooled(ctx)
		return true, err
	})
	if err != nil {
		return err
	}
	err = c.kafka.disk.fillUntil(ctx, "Kafka to take no more", func(ctx context.Context) (_ bool, err error) {
		spooled, err = in.spooled(ctx)
		return spooled >= before+enoughBacklog, err
	})
	c.fault.note("records held up in a spool", spooled)
	err = errors.Join(err, c.kafka.disk.free())
	if c.apache != nil {
		err = errors.Join(err, c.kafka.kill(), c.kafka.restart(ctx))
	}
	return err
}

// fillClickHouseDisk begins in the middle of a batch. Every other time, ClickHouse is also restarted on the full disk.
func (c *cluster) fillClickHouseDisk(ctx context.Context) error {
	const enoughFailures = 3
	disk := c.clickHouse.disk
	_, release, err := c.catchAnywhere(ctx)
	if err != nil {
		return err
	}
	before := c.insertWatcher.noRoom.Load()
	pid := c.clickHouse.engine.PID()
	release(true)
	// It refuses an insert that begins with no room, and ends if the room runs out during a write.
	err = disk.fillUntil(ctx, "inserts to fail", func(context.Context) (bool, error) {
		return c.insertWatcher.noRoom.Load() >= before+enoughFailures || c.clickHouse.engine.PID() != pid, nil
	})
	if c.clickHouse.engine.PID() != pid {
		c.fault.note("ends of ClickHouse", 1)
	}
	c.fault.note("inserts that found no room", c.insertWatcher.noRoom.Load()-before)
	if err != nil || c.fault.count%2 == 1 {
		return errors.Join(err, disk.free())
	}

	_ = c.clickHouse.kill() // It may have ended by itself.
	err = disk.fill()
	c.fault.note("starts on the full disk", 1)
	if c.clickHouse.restart(ctx) == nil {
		return errors.Join(err, disk.free())
	}
	c.fault.note("of which failed", 1) // It may, as long as it starts once there is room.
	return errors.Join(err, disk.free(), c.clickHouse.restart(ctx))
}

// cutPower hits every machine but the query's, in the middle of a batch.
// It spares Apache Kafka, which does not sync, and relies on replicas on other machines.
func (c *cluster) cutPower(ctx context.Context) error {
	servers := []*server{c.clickHouse.server}
	if c.apache == nil {
		servers = append(servers, c.kafka.server)
	}
	if err := c.awaitInsert(ctx); err != nil {
		return err
	}
	var errs []error
	for _, s := range servers {
		errs = append(errs, s.kill())
	}
	processors := c.killProcessors()
	for _, in := range c.ingests {
		c.kill(in.process)
	}

	for _, in := range c.ingests {
		errs = append(errs, in.disk.dropUnsynced(), c.startIngest(in))
	}
	for _, s := range servers {
		errs = append(errs, s.disk.dropUnsynced(), s.restart(ctx))
	}
	for range processors {
		errs = append(errs, c.addProcessor())
	}
	return errors.Join(errs...)
}

// cutIngestPower comes during an outage of Kafka, when the spool has the only copy of acknowledged requests.
func (c *cluster) cutIngestPower(ctx context.Context) error {
	const enoughRequests = 20
	in := pick(c.random, c.ingests...)
	err := errors.Join(c.kafka.kill(), awaitRise(ctx, "200s", in.acknowledged.Load, enoughRequests))
	if err == nil {
		err = c.killDuringRequests(ctx, in)
	}
	if err == nil {
		c.fault.note("requests in the spool alone, at least", enoughRequests)
		err = errors.Join(in.disk.dropUnsynced(), c.startIngest(in))
	}
	return errors.Join(err, c.kafka.restart(ctx))
}

func (c *cluster) cutKafkaPower(ctx context.Context) error {
	if err := c.awaitRequests(ctx, pick(c.random, c.ingests...).endpoint); err != nil {
		return err
	}
	const reachingKafkaTakes = 20 * time.Millisecond
	return errors.Join(c.pause(ctx, reachingKafkaTakes), c.kafka.cutPower(ctx))
}

func (c *cluster) cutClickHousePower(ctx context.Context) error {
	if err := c.awaitInsert(ctx); err != nil {
		return err
	}
	return c.clickHouse.cutPower(ctx)
}

// cutPower kills the server, and starts it again on what it had synced.
func (s *server) cutPower(ctx context.Context) error {
	return errors.Join(s.kill(), s.disk.dropUnsynced(), s.restart(ctx))
}
