package database

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const (
	// scratchComment marks the only databases that a Scratch will drop.
	scratchComment = "The work of rollcall doctor"
	// scratchLockWait is for a lock that was just released, as the server takes a moment to end its query.
	scratchLockWait = 2 * time.Second
)

// Scratch is a database beside the real one, on the same servers, in which the roles can be tried out.
//
// Its name is fixed, so that an administrator can grant it. So only one process may use it at a time, within Hold.
type Scratch struct {
	*Cluster

	// Config points a role at the scratch database.
	Config Config
}

// Scratch prepares connections to the scratch database, and does no I/O. The caller must close the result.
func (c *Cluster) Scratch() (Scratch, error) {
	scratch := &Cluster{cfg: c.cfg, options: c.options}
	scratch.cfg.Name = c.Name() + "_doctor"
	scratch.options.Auth.Database = scratch.cfg.Name
	for _, shard := range c.Shards {
		var nodes []*Node
		for _, original := range shard.Nodes {
			node, err := newNode(scratch.options, original.pin, original.options.Addr...)
			if err != nil {
				return Scratch{}, err
			}
			node.hasPeers = original.hasPeers
			nodes = append(nodes, node)
		}
		scratch.Shards = append(scratch.Shards, Shard{Number: shard.Number, Nodes: nodes})
	}
	return Scratch{Cluster: scratch, Config: scratch.cfg}, nil
}

// Hold runs work, unless another process is using the scratch database. It lasts until work returns, even if ctx
// has ended, so that work can clean up.
func (s Scratch) Hold(ctx context.Context, work func() error) error {
	holding, release := context.WithCancel(context.WithoutCancel(ctx))
	defer release()
	giveUp := time.AfterFunc(s.options.DialTimeout+scratchLockWait, release) // This is for a silent server.
	defer giveUp.Stop()
	return s.lockNode().WithServer(func(conn driver.Conn) error {
		for began := time.Now(); time.Since(began) < scratchLockWait; {
			err := s.tryLockOn(holding, conn, "scratch", func() error {
				giveUp.Stop()
				return work()
			})
			if !errors.Is(err, ErrLocked) {
				return err
			}
			if err := retry.Sleep(ctx, 50*time.Millisecond); err != nil {
				return err
			}
		}
		return retry.Permanent(fmt.Errorf("another doctor is using the database %s: wait until it ends", s.Name()))
	})
}

// Create makes the database and its tables on every server, in place of what an interrupted run has left.
// Unlike a role, it does not try again after a failure.
func (s Scratch) Create(ctx context.Context) error {
	if err := s.Drop(ctx); err != nil {
		return err
	}
	err := s.forEachDatabase(func(conn driver.Conn, name string) error {
		if err := CheckRoom(ctx, conn); err != nil {
			return err
		}
		err := conn.Exec(ctx, "CREATE DATABASE "+Quoted(name)+" COMMENT "+literal(scratchComment))
		if hasCode(err, databaseExists) {
			return retry.Permanent(fmt.Errorf(
				"the database %s was not made by doctor, which needs that name: rename it", name))
		}
		return err
	})
	if err != nil {
		return err
	}
	return s.prepare(ctx, zerolog.Nop())
}

// Drop removes what Create has made, from every server that responds.
func (s Scratch) Drop(ctx context.Context) error {
	const query = `SELECT toBool(count()) FROM system.databases WHERE name = {name:String} AND comment = '` +
		scratchComment + `'`
	return s.forEachDatabase(func(conn driver.Conn, name string) error {
		var isScratch bool
		err := conn.QueryRow(ctx, query, clickhouse.Named("name", name)).Scan(&isScratch)
		if err != nil || !isScratch {
			return err
		}
		// SYNC also frees the paths of replicated tables in Keeper, which the next run needs.
		return conn.Exec(ctx, "DROP DATABASE "+Quoted(name)+" SYNC")
	})
}

// forEachDatabase goes on to the next server after a failure. It takes the gathered database first, as that refers
// to the other.
func (s Scratch) forEachDatabase(do func(conn driver.Conn, name string) error) error {
	var failures error
	for _, node := range s.Nodes() {
		err := node.WithServer(func(conn driver.Conn) error {
			for _, name := range slices.Backward(s.Databases()) {
				if err := do(conn, name); err != nil {
					return err
				}
			}
			return nil
		})
		failures = errors.Join(failures, node.withAddress(err))
	}
	return failures
}
