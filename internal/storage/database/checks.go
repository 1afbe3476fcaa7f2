package database

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

// checkAddresses is for a configuration without a cluster. It refuses addresses of different servers, and a server
// that is a shard of a cluster. Each server has its own progress, so a batch would be stored on more than one, and
// a command would see only some of the data.
func (c *Cluster) checkAddresses(ctx context.Context) error {
	const query = `SELECT toString(uuid), toBool(assumeNotNull((
			SELECT count() FROM system.tables WHERE database = currentDatabase() AND name = 'placement')))
		FROM system.databases WHERE name = currentDatabase()`
	databaseIDs := map[string]bool{}
	for _, address := range c.options.Addr {
		options := c.options
		options.Addr = []string{address}
		var id string
		var isShard bool
		err := withDatabase(options, options.Auth.Database, func(conn driver.Conn) error {
			return conn.QueryRow(ctx, query).Scan(&id, &isShard)
		})
		if isShard {
			return retry.Permanent(fmt.Errorf(
				"the database at %s is a shard of a cluster: pass --clickhouse-cluster", address))
		}
		if err == nil || hasCode(err, unknownDatabase) {
			databaseIDs[id] = true
		}
	}
	if len(databaseIDs) > 1 {
		return retry.Permanent(errors.New(
			"the addresses of --clickhouse are different servers: pass --clickhouse-cluster, or only one of them"))
	}
	return nil
}

// checkUser refuses a user with readonly = 1, who may not change settings, and so could run none of our queries.
func (c *Cluster) checkUser(ctx context.Context) error {
	// The driver sends a context's deadline as a setting, so this query needs a context without one.
	noDeadline, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	stopWatching := context.AfterFunc(ctx, cancel)
	defer stopWatching()

	options := c.options
	options.Settings = nil // Such a user could not send them either.
	options.ReadTimeout = time.Minute

	var readonly uint8
	err := withDatabase(options, "", func(conn driver.Conn) error {
		return conn.QueryRow(noDeadline, `SELECT toUInt8(getSetting('readonly'))`).Scan(&readonly)
	})
	if readonly == 1 {
		return retry.Permanent(errors.New(
			"the ClickHouse user has readonly = 1, and so cannot limit a query's time and memory: " +
				"give it readonly = 2"))
	}
	return err
}

// checkNotCloud refuses ClickHouse Cloud, even while a service has a single server, as it may add more at any time.
func (c *Cluster) checkNotCloud(ctx context.Context) error {
	const query = `SELECT toBool(count()) FROM system.settings WHERE name = 'cloud_mode' AND value = '1'`
	var isCloud bool
	err := withDatabase(c.options, "", func(conn driver.Conn) error {
		return conn.QueryRow(ctx, query).Scan(&isCloud)
	})
	if isCloud {
		return retry.Permanent(errors.New("--clickhouse leads to ClickHouse Cloud, which puts several servers " +
			"behind one address, so that the counts could be wrong: use a server with an address of its own"))
	}
	return err
}

// macros are the values of {shard} and {replica} on one server. Servers with the same {shard} replicate each other.
type macros struct {
	shard   string
	replica string
}

func (n *Node) macros(ctx context.Context) (macros, error) {
	var m macros
	err := n.WithServer(func(conn driver.Conn) error {
		return conn.QueryRow(ctx, `SELECT anyIf(substitution, macro = 'shard'), anyIf(substitution, macro = 'replica')
			FROM system.macros`).Scan(&m.shard, &m.replica)
	})
	return m, n.withAddress(err)
}

// checkMacros makes sure that the servers that will replicate each other are exactly those of the shard.
// It compares the shard with those before it, so checking every shard compares every pair.
func (c *Cluster) checkMacros(ctx context.Context, shard Shard) error {
	if len(shard.Nodes) == 1 {
		return nil
	}
	shardNumbers := map[string]int{} // by the macro shard
	seen := map[macros]bool{}
	for _, other := range c.Shards[:shard.Number] {
		var ofFirstReplica macros
		for i, node := range other.Nodes {
			m, err := node.macros(ctx)
			if err != nil {
				return err
			}
			if i == 0 {
				ofFirstReplica = m
			}
			owner, taken := shardNumbers[m.shard]
			missing := m.shard == "" || m.replica == ""
			wrongShard := m.shard != ofFirstReplica.shard || (taken && owner != other.Number)
			if node.hasPeers && (missing || wrongShard || seen[m]) {
				return retry.Permanent(node.withAddress(errors.New("replicas need the macros shard, " +
					"which only those of one shard share, and replica, which differs among them")))
			}
			shardNumbers[m.shard] = other.Number
			seen[m] = true
		}
	}
	return nil
}
