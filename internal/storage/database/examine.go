package database

import (
	"context"
	"errors"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// This file offers the checks of a role's start one by one, for `rollcall doctor`.
// None of them changes anything, and none needs the database to exist.

// Name is the name of the database that holds the data.
func (c *Cluster) Name() string {
	return c.options.Auth.Database
}

// Databases returns Name, and on a cluster also the name of the database that reads all shards.
func (c *Cluster) Databases() []string {
	if c.cfg.Cluster == "" {
		return []string{c.Name()}
	}
	return []string{c.Name(), c.gathered()}
}

// Nodes returns the servers of all shards.
func (c *Cluster) Nodes() []*Node {
	var nodes []*Node
	for _, shard := range c.Shards {
		nodes = slices.Concat(nodes, shard.Nodes)
	}
	return nodes
}

// HasPeers reports whether the server's shard has other replicas.
func (n *Node) HasPeers() bool {
	return n.hasPeers
}

// WithServer calls use with a temporary connection to the server, whether or not it has the database.
func (n *Node) WithServer(use func(driver.Conn) error) error {
	return withDatabase(n.options, "", use)
}

// LeadsToSeveral reports whether new connections to the node's address reach different servers.
func (n *Node) LeadsToSeveral(ctx context.Context) bool {
	options := n.options
	options.DialStrategy = nil // It would refuse all servers but one.
	return retry.IsPermanent(new(serverPin).survey(ctx, options))
}

// CheckMacros makes sure that the servers that will replicate each other are exactly those of each shard.
func (c *Cluster) CheckMacros(ctx context.Context) error {
	for _, shard := range c.Shards {
		if err := c.checkMacros(ctx, shard); err != nil {
			return err
		}
	}
	return nil
}

// CheckLogins has a server of the cluster run a query on all the others, as its Distributed tables do.
func (c *Cluster) CheckLogins(ctx context.Context, server driver.Conn) error {
	// Any table would do. This is one that every role may read.
	query := "SELECT sum(shard_num) FROM clusterAllReplicas(" + literal(c.cfg.Cluster) + ", system.clusters) " +
		"SETTINGS skip_unavailable_shards = 0"
	var sum uint64
	err := server.QueryRow(ctx, query).Scan(&sum)
	if isShardLoginFailure(err) {
		return retry.Permanent(errors.New(shardLoginAdvice))
	}
	return err
}

// SchemaVersions returns the version of the server's tables, which is 0 if it has none, and that of this release.
// It refuses tables of a later release.
func (n *Node) SchemaVersions(ctx context.Context) (stored, latest int64, err error) {
	migrations, err := schema.Migrations()
	if err != nil {
		return 0, 0, err
	}
	latest = int64(len(migrations))
	stored, err = n.schemaVersion(ctx)
	if stored > latest {
		err = newerSchemaError(stored, latest)
	}
	return stored, latest, err
}

// HasGrant reports whether the user has a grant, such as "SELECT ON db.*".
// It returns [errors.ErrUnsupported] on a server that is too old to have CHECK GRANT.
func HasGrant(ctx context.Context, conn driver.Conn, grant string) (bool, error) {
	var granted uint8
	err := conn.QueryRow(ctx, "CHECK GRANT "+grant).Scan(&granted)
	if hasCode(err, syntaxError) {
		return false, errors.ErrUnsupported
	}
	return granted == 1, err
}
