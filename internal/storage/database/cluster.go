package database

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// Cluster is a connection to each server that holds data.
type Cluster struct {
	Shards []Shard

	cfg     Config
	options clickhouse.Options
}

// Shard is the servers that hold the same rows.
type Shard struct {
	// Number counts from 1, in the order of remote_servers.
	Number int
	Nodes  []*Node
}

// Connect finds the shards. It neither waits nor migrates, and the database need not exist.
func Connect(ctx context.Context, cfg Config) (*Cluster, error) {
	options, err := cfg.options()
	if err != nil {
		return nil, err
	}
	c := &Cluster{cfg: cfg, options: *options}
	if err := c.checkUser(ctx); err != nil {
		return nil, err
	}
	if err := c.checkNotCloud(ctx); err != nil {
		return nil, err
	}
	if cfg.Cluster == "" {
		if err := c.checkAddresses(ctx); err != nil {
			return nil, err
		}
		pin := &serverPin{}
		if err := pin.survey(ctx, *options); err != nil {
			return nil, err
		}
		node, err := newNode(*options, pin, options.Addr...)
		c.Shards = []Shard{{Number: 1, Nodes: []*Node{node}}}
		return c, err
	}
	err = withDatabase(*options, "", func(seed driver.Conn) error { return c.discover(ctx, seed) })
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// discover asks one server for the cluster's shards and replicas.
func (c *Cluster) discover(ctx context.Context, seed driver.Conn) error {
	if err := checkServer(seed); err != nil {
		return err
	}
	const query = `SELECT shard_num, host_name, port FROM system.clusters
		WHERE cluster = {name:String} ORDER BY shard_num, replica_num`
	err := Select(ctx, seed, func(rows driver.Rows) error {
		var (
			shardNumber uint32
			host        string
			port        uint16
		)
		if err := rows.Scan(&shardNumber, &host, &port); err != nil {
			return err
		}
		return c.addNode(int(shardNumber), net.JoinHostPort(host, strconv.Itoa(int(port))))
	}, query, clickhouse.Named("name", c.cfg.Cluster))
	if err != nil {
		return err
	}
	if len(c.Shards) == 0 {
		return fmt.Errorf("--clickhouse-cluster: the server's system.clusters has no %q", c.cfg.Cluster)
	}
	return nil
}

// addNode must be called in the order of the shards' numbers.
func (c *Cluster) addNode(shardNumber int, address string) error {
	node, err := newNode(c.options, &serverPin{}, address)
	if err != nil {
		return err
	}
	if len(c.Shards) < shardNumber {
		c.Shards = append(c.Shards, Shard{Number: shardNumber})
	}
	shard := &c.Shards[len(c.Shards)-1]
	shard.Nodes = append(shard.Nodes, node)
	for _, replica := range shard.Nodes {
		replica.hasPeers = len(shard.Nodes) > 1
	}
	return nil
}

// withDatabase calls use with a temporary connection to a database. The empty name is the user's default database.
func withDatabase(options clickhouse.Options, database string, use func(driver.Conn) error) error {
	options.Auth.Database = database
	conn, err := clickhouse.Open(&options)
	if err != nil {
		return err
	}
	return errors.Join(use(conn), conn.Close())
}

// Close closes every connection.
func (c *Cluster) Close() (err error) {
	for _, shard := range c.Shards {
		for _, node := range shard.Nodes {
			err = errors.Join(err, node.Close())
		}
	}
	return err
}

// define runs DDL that is written for a single server on every replica.
// It may stop halfway, so the statement must be safe to repeat.
func (s Shard) define(ctx context.Context, ddl schema.Statement) error {
	if len(s.Nodes) > 1 {
		ddl = ddl.Replicated()
	}
	for _, node := range s.Nodes {
		if err := CheckRoom(ctx, node); err != nil {
			return node.withAddress(err)
		}
		if err := node.Exec(ctx, string(ddl)); err != nil {
			return node.withAddress(err)
		}
	}
	return nil
}

// change runs a statement that changes rows on one replica, which passes it on to the others.
func (s Shard) change(ctx context.Context, statement string, args ...any) error {
	node, err := s.Replica(ctx)
	if err != nil {
		return err
	}
	return node.withAddress(node.Exec(ctx, statement, args...))
}

// Replica returns the first of the shard's servers that responds, once it has all that the others have stored.
// Keep using it until it fails, because another replica may not yet have what was written to this one.
func (s Shard) Replica(ctx context.Context) (*Node, error) {
	return s.first(func(n *Node) error {
		if err := n.Ping(ctx); err != nil {
			return err
		}
		return n.Sync(ctx)
	})
}

// first returns the first replica on which works succeeds, or else all of its errors.
func (s Shard) first(works func(*Node) error) (*Node, error) {
	var failures error
	for _, node := range s.Nodes {
		err := works(node)
		if err == nil {
			return node, nil
		}
		failures = errors.Join(failures, node.withAddress(err))
	}
	return nil, failures
}
