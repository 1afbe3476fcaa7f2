package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// checkTopology reports whether the servers work together as the roles need. All of them must be up.
func (d *doctor) checkTopology(ctx context.Context, cluster *database.Cluster) (sound bool) {
	if d.Database.Cluster == "" {
		d.add(pass("Every connection reaches the same server.")) // Or else database.Connect would have failed.
		return true
	}
	nodes := cluster.Nodes()
	d.add(pass(fmt.Sprintf("The cluster %s has %s on %s.", d.Database.Cluster,
		english.Plural(len(cluster.Shards), "shard", ""), english.Plural(len(nodes), "server", ""))))
	found := d.checkServers(ctx, cluster, nodes, "that the servers reach each other", checkLogins)
	replicas := slices.DeleteFunc(nodes, func(node *database.Node) bool { return !node.HasPeers() })
	if len(replicas) > 0 {
		found = append(found, d.checkMacros(ctx, cluster))
		found = append(found, d.checkServers(ctx, cluster, replicas, "Keeper", checkKeeper)...)
	}
	d.add(found...)
	return !hasProblem(found)
}

func checkLogins(ctx context.Context, s server) ([]finding, error) {
	err := s.cluster.CheckLogins(ctx, s.system)
	if database.IsDenied(err) {
		return []finding{skip(because("The servers' logins to each other are unchecked", err))}, nil
	}
	return []finding{pass("The servers can log in to each other.")}, err
}

func (d *doctor) checkMacros(ctx context.Context, cluster *database.Cluster) finding {
	err := doWithin(ctx, d.Timeout, cluster.CheckMacros)
	switch {
	case err == nil:
		return pass("The macros shard and replica match remote_servers.")
	case retry.IsPermanent(err):
		return fail(sentence(err.Error()), "Set both under <macros> in each server's configuration.")
	}
	return failure("Cannot check the macros", err)
}

func checkKeeper(ctx context.Context, s server) ([]finding, error) {
	var children uint64
	err := s.system.QueryRow(ctx, `SELECT count() FROM system.zookeeper WHERE path = '/'`).Scan(&children)
	const fix = "Start Keeper or ZooKeeper, and name it under <zookeeper> in the server's configuration."
	switch {
	case err == nil:
		return []finding{pass("Keeper answers.")}, nil
	case database.IsDenied(err):
		return []finding{skip("Keeper is unchecked, as this user may not read system.zookeeper.")}, nil
	case database.IsMissing(err): // That is no proof, as the embedded engine lacks the table even with a Keeper.
		return []finding{warn("Replicas need Keeper, and system.zookeeper is missing, as it is without one.", fix)}, nil
	}
	return []finding{fail(because("Replicas need Keeper, which cannot be used", err), fix)}, nil
}

// checkReplication finds nothing on a server that has no other replica, or in a shard that has no tables yet.
func checkReplication(ctx context.Context, s server) ([]finding, error) {
	if !s.HasPeers() || !shardHasTables(ctx, s) {
		return nil, nil
	}
	var readOnly []string
	var fewestActive uint64
	err := s.QueryRow(ctx, `SELECT groupArrayIf(table, is_readonly), toUInt64(min(active_replicas))
		FROM system.replicas WHERE database = currentDatabase()`).Scan(&readOnly, &fewestActive)
	switch {
	case database.IsMissing(err):
		return []finding{fail("This replica lacks the database, which another of its shard has.",
			"Create "+strings.Join(s.cluster.Databases(), " and ")+" here as they are there.")}, nil
	case database.IsDenied(err):
		return []finding{skip("Replication is unchecked, as this user may not read system.replicas.")}, nil
	case err != nil:
		return nil, err
	case len(readOnly) > 0:
		return []finding{fail("Replicated tables are read-only, such as "+readOnly[0]+".",
			"Check the server's connection to Keeper, and its interserver_http_port. Its log says more.")}, nil
	}
	if err := s.Sync(ctx); err != nil {
		return []finding{fail(because("A processor would not use this replica", err),
			"Make its tables Replicated like the others', and look at system.replication_queue.")}, nil
	}
	if want := len(shardOf(s).Nodes); fewestActive < uint64(want) {
		return []finding{warn(fmt.Sprintf("Keeper sees only %d of the shard's %d replicas.", fewestActive, want),
			"Check that all of them use the same Keeper, and have the tables.")}, nil
	}
	return []finding{pass("The replicas are active, and have caught up.")}, nil
}

func shardOf(s server) database.Shard {
	hasServer := func(shard database.Shard) bool { return slices.Contains(shard.Nodes, s.Node) }
	return s.cluster.Shards[slices.IndexFunc(s.cluster.Shards, hasServer)]
}

// shardHasTables ignores a replica that fails, since its own checks report that.
func shardHasTables(ctx context.Context, s server) bool {
	hasTables := func(node *database.Node) bool {
		stored, _, _ := node.SchemaVersions(ctx)
		return stored > 0
	}
	return hasTables(s.Node) || slices.ContainsFunc(shardOf(s).Nodes, hasTables)
}
