package database

import (
	"context"
	"errors"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// checkAddresses refuses to take for one server what is several, or a part of a cluster.
// Each has its own progress, so a batch would be stored on more than one, and a tool would see only some of the data.
func (c *Cluster) checkAddresses(ctx context.Context) error {
	servers := map[string]bool{}
	for _, address := range c.options.Addr {
		options := c.options
		options.Addr = []string{address}
		var (
			id      string
			inShard bool
		)
		err := withDatabase(options, options.Auth.Database, func(conn driver.Conn) error {
			return conn.QueryRow(ctx, `SELECT toString(uuid),
					toBool(assumeNotNull((SELECT count() FROM system.tables WHERE database = currentDatabase() AND name = 'placement')))
				FROM system.databases WHERE name = currentDatabase()`).Scan(&id, &inShard)
		})
		switch {
		case inShard:
			return retry.Permanent(fmt.Errorf("the database at %s is a shard of a cluster: pass --clickhouse-cluster", address))
		case err == nil || hasCode(err, unknownDatabase):
			servers[id] = true
		}
	}
	if len(servers) > 1 {
		return retry.Permanent(errors.New("the addresses of --clickhouse are different servers: pass --clickhouse-cluster, or only one of them"))
	}
	return nil
}

// checkUser refuses one that could run none of Rollcall's queries.
func (c *Cluster) checkUser(ctx context.Context) error {
	// A deadline would reach the server as a setting, which is just what such a user cannot send.
	timeless, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, cancel)()
	var level uint8
	err := withDatabase(c.options, "", func(conn driver.Conn) error {
		return conn.QueryRow(timeless, `SELECT toUInt8(getSetting('readonly'))`).Scan(&level)
	})
	if level == 1 {
		return retry.Permanent(errors.New("the ClickHouse user has readonly = 1, and so cannot limit a query's time and memory: give it readonly = 2"))
	}
	return err
}

// checkMacros makes sure that the servers that will replicate each other are those of the shard.
func (c *Cluster) checkMacros(ctx context.Context, shard Shard) error {
	if len(shard.Nodes) == 1 {
		return nil
	}
	shards, replicas := map[string]int{}, map[string]bool{}
	for _, other := range c.Shards[:shard.Number] {
		var first string
		for i, node := range other.Nodes {
			var group, replica string
			err := node.QueryRow(ctx, `SELECT anyIf(substitution, macro = 'shard'), anyIf(substitution, macro = 'replica') FROM system.macros`).
				Scan(&group, &replica)
			if err != nil {
				return node.withAddress(err)
			}
			if i == 0 {
				first = group
			}
			owner, taken := shards[group]
			if node.hasPeers && (group == "" || replica == "" || group != first || taken && owner != other.Number || replicas[group+"/"+replica]) {
				return retry.Permanent(node.withAddress(errors.New(
					"replicas need the macros shard, which only those of one shard share, and replica, which differs among them")))
			}
			shards[group], replicas[group+"/"+replica] = other.Number, true
		}
	}
	return nil
}
