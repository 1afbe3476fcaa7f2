package database

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// placementTable records, on every shard, which shard has each Kafka partition. A row's name is a partition's number.
// A shard's number and its servers can change, so it is known by a random id, which it keeps in the row "self".
const placementTable = `CREATE TABLE IF NOT EXISTS placement (name String, shard String)
ENGINE = ReplacingMergeTree ORDER BY name
SETTINGS ` + syncSettings

const self = "self"

// Place returns the shard of a Kafka partition. The shard is chosen once and never changes, because only that shard
// knows which of the partition's batches are stored and which ids it has seen. stream is the partition's stream.
func (c *Cluster) Place(ctx context.Context, partition int32, stream uint64) (Shard, error) {
	if c.cfg.Cluster == "" {
		return c.Shards[0], nil
	}
	// A partition's own shard is the last to record the choice. So if a shard claims the partition, the choice is
	// complete, and the other shards need not be up.
	for _, shard := range c.Shards {
		if shard.claims(ctx, partition) {
			return shard, nil
		}
	}
	var home Shard
	err := c.withLock(ctx, func() (err error) {
		home, err = c.choose(ctx, partition, stream)
		return err
	})
	if err != nil {
		return Shard{}, fmt.Errorf("find the partition's shard: %w", err)
	}
	return home, nil
}

// claims reports whether the shard has recorded the partition as its own. It is false if the shard is down.
func (s Shard) claims(ctx context.Context, partition int32) bool {
	const query = `SELECT toBool(count() = 2 AND uniqExact(shard) = 1) FROM placement FINAL
		WHERE name IN ('self', {partition:String})`
	var claimed bool
	_, err := s.first(func(n *Node) error {
		return n.QueryRow(ctx, query, clickhouse.Named("partition", strconv.Itoa(int(partition)))).Scan(&claimed)
	})
	return err == nil && claimed
}

// candidate is a shard on which a partition could be placed.
type candidate struct {
	Shard
	node *Node
	// placement is the shard's copy of the table placement.
	placement map[string]string
	// hasStream and hasIDs say that it already has rows of the partition in progress or in seen.
	// They are from a backup, or from before the server joined the cluster.
	hasStream bool
	hasIDs    bool
}

// choose picks the partition's shard, and records that on every shard. The caller must hold the lock.
func (c *Cluster) choose(ctx context.Context, partition int32, stream uint64) (Shard, error) {
	name := strconv.Itoa(int(partition))
	var candidates []candidate
	var homeID string
	for _, shard := range c.Shards {
		loaded, err := loadCandidate(ctx, shard, partition, stream)
		if err != nil {
			return Shard{}, err
		}
		candidates = append(candidates, loaded)
		if loaded.placement[name] != "" { // An earlier choice stands, even if only some shards have recorded it.
			homeID = loaded.placement[name]
		}
	}
	if homeID == "" {
		homeID = slices.MinFunc(candidates, func(a, b candidate) int { return a.cost() - b.cost() }).id()
	}
	index := slices.IndexFunc(candidates, func(each candidate) bool { return each.id() == homeID })
	if index < 0 {
		return Shard{}, fmt.Errorf("it is on a shard that %s did not have when this processor started: "+
			"put the shard back, and restart", c.cfg.Cluster)
	}
	home := candidates[index]
	for _, other := range slices.Delete(candidates, index, index+1) {
		if err := other.record(ctx, name, homeID); err != nil {
			return Shard{}, err
		}
	}
	if err := home.record(ctx, name, homeID); err != nil {
		return Shard{}, err
	}
	return home.Shard, nil
}

// loadCandidate reads what a shard knows of the partition. It gives the shard an id if it has none.
func loadCandidate(ctx context.Context, shard Shard, partition int32, stream uint64) (candidate, error) {
	node, err := shard.Replica(ctx)
	if err != nil {
		return candidate{}, err
	}
	c := candidate{Shard: shard, node: node}
	err = node.QueryRow(ctx, `
		SELECT mapFromArrays(groupArray(name), groupArray(shard)),
			toBool(assumeNotNull((SELECT count() FROM progress WHERE stream = {stream:UInt64}))),
			toBool(assumeNotNull((SELECT count() FROM seen WHERE kafka_partition = {partition:UInt32})))
		FROM placement FINAL`, clickhouse.Named("stream", stream), clickhouse.Named("partition", partition)).
		Scan(&c.placement, &c.hasStream, &c.hasIDs)
	if err != nil {
		return candidate{}, node.withAddress(err)
	}
	if c.id() != "" {
		return c, nil
	}
	c.placement = map[string]string{self: rand.Text()}
	return c, c.record(ctx, self, c.id())
}

func (c candidate) id() string {
	return c.placement[self]
}

// cost is lowest for a shard that has the partition's rows, and next for the one with the fewest partitions.
func (c candidate) cost() int {
	switch {
	case c.hasStream:
		return -2
	case c.hasIDs:
		return -1
	}
	partitions := 0
	for _, id := range c.placement {
		if id == c.id() {
			partitions++
		}
	}
	return partitions
}

// record writes one row to the shard's table placement.
func (c candidate) record(ctx context.Context, name, shardID string) error {
	quorum, err := c.node.Quorum(ctx)
	if err != nil {
		return c.node.withAddress(err)
	}
	ctx = clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"insert_quorum": quorum}))
	err = c.node.Exec(ctx, `INSERT INTO placement SELECT {name:String}, {id:String}`,
		clickhouse.Named("name", name), clickhouse.Named("id", shardID))
	return c.node.withAddress(err)
}
