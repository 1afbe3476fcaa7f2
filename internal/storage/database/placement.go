package database

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// placementTable says, on every shard, which shard has each Kafka partition. A shard is known by
// a random id, in the row "self", since its number and its servers can change.
const placementTable = `CREATE TABLE IF NOT EXISTS placement (name String, shard String)
ENGINE = ReplacingMergeTree ORDER BY name
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1, min_rows_to_fsync_after_merge = 1`

const self = "self"

// Place returns the shard of a Kafka partition, which is chosen once and for ever: only there is
// it known which of its batches are stored, and which ids it has seen. stream is its present one.
func (c *Cluster) Place(ctx context.Context, partition int32, stream uint64) (home Shard, err error) {
	if c.cfg.Cluster == "" {
		return c.Shards[0], nil
	}
	// A shard is told last that it has a partition. So its word is enough, and the others may be down.
	for _, shard := range c.Shards {
		var has bool
		_, err := shard.first(func(n *Node) error {
			return n.QueryRow(ctx, `SELECT toBool(count() = 2 AND uniqExact(shard) = 1) FROM placement FINAL WHERE name IN ('self', {partition:String})`,
				clickhouse.Named("partition", strconv.Itoa(int(partition)))).Scan(&has)
		})
		if err == nil && has {
			return shard, nil
		}
	}
	err = c.alone(ctx, func() (err error) {
		home, err = c.choose(ctx, partition, stream)
		return err
	})
	if err != nil {
		return Shard{}, fmt.Errorf("find the partition's shard: %w", err)
	}
	return home, nil
}

// candidate is what one shard knows.
type candidate struct {
	Shard
	node   *Node
	placed map[string]string
	// hasStream and hasIDs show rows that came before the cluster did, or from a backup.
	hasStream, hasIDs bool
}

func (c *Cluster) choose(ctx context.Context, partition int32, stream uint64) (Shard, error) {
	name := strconv.Itoa(int(partition))
	all := make([]candidate, len(c.Shards))
	var id string
	for i, shard := range c.Shards {
		var err error
		if all[i], err = ask(ctx, shard, partition, stream); err != nil {
			return Shard{}, err
		}
		if said := all[i].placed[name]; said != "" {
			id = said
		}
	}
	if id == "" {
		id = slices.MinFunc(all, func(a, b candidate) int { return a.cost() - b.cost() }).placed[self]
	}
	home := slices.IndexFunc(all, func(each candidate) bool { return each.placed[self] == id })
	if home < 0 {
		return Shard{}, fmt.Errorf("it is on a shard that %s did not have when this processor started: put the shard back, and restart", c.cfg.Cluster)
	}
	for _, each := range slices.Concat(all[:home], all[home+1:], all[home:home+1]) {
		if err := each.note(ctx, name, id); err != nil {
			return Shard{}, err
		}
	}
	return all[home].Shard, nil
}

func ask(ctx context.Context, shard Shard, partition int32, stream uint64) (c candidate, err error) {
	c.Shard = shard
	if c.node, err = shard.Replica(ctx); err != nil {
		return c, err
	}
	err = c.node.QueryRow(ctx, `
		SELECT mapFromArrays(groupArray(name), groupArray(shard)),
			toBool(assumeNotNull((SELECT count() FROM progress WHERE stream = {stream:UInt64}))),
			toBool(assumeNotNull((SELECT count() FROM seen WHERE kafka_partition = {partition:UInt32})))
		FROM placement FINAL`, clickhouse.Named("stream", stream), clickhouse.Named("partition", partition)).
		Scan(&c.placed, &c.hasStream, &c.hasIDs)
	if err != nil || c.placed[self] != "" {
		return c, c.node.withAddress(err)
	}
	c.placed = map[string]string{self: rand.Text()}
	return c, c.note(ctx, self, c.placed[self])
}

// cost is lowest for a shard that has the partition's rows, and next for the one with the fewest partitions.
func (c candidate) cost() (partitions int) {
	switch {
	case c.hasStream:
		return -2
	case c.hasIDs:
		return -1
	}
	for _, id := range c.placed {
		if id == c.placed[self] {
			partitions++
		}
	}
	return partitions
}

func (c candidate) note(ctx context.Context, name, id string) error {
	quorum, err := c.node.Quorum(ctx)
	if err == nil {
		err = c.node.Exec(clickhouse.Context(ctx, clickhouse.WithSettings(clickhouse.Settings{"insert_quorum": quorum})),
			`INSERT INTO placement SELECT {name:String}, {id:String}`, clickhouse.Named("name", name), clickhouse.Named("id", id))
	}
	return c.node.withAddress(err)
}
