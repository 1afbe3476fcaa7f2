package main

import (
	"context"
	"fmt"
	"slices"
	"syscall"
	"time"
)

// fault runs beside the traffic, and returns once what it broke is back.
type fault struct {
	name   string
	inject func(*deployment, context.Context) error
}

var (
	pastFaults = []fault{
		killProcessor(0), killBroker(0), restartProcessor(0), restartProcessor(1), restartProcessor(2),
		killShard(1), restartQuery(0), restartQuery(1), killProcessor(1), killBroker(1),
	}
	todaysFaults = []fault{
		restartIngest(0, false), restartIngest(1, false), killProcessor(2), restartIngest(0, true), killBroker(2),
	}
)

// killBroker keeps it down until each partition has a new leader, so that the other two take traffic alone.
func killBroker(i int) fault {
	return fault{name: fmt.Sprint("kill -9 of broker ", i+1), inject: func(s *deployment, ctx context.Context) error {
		s.kafka.Brokers[i].Kill()
		if len(s.kafka.Brokers) > 1 {
			if err := s.awaitInSync(ctx, i, false); err != nil {
				return err
			}
		}
		if err := s.kafka.Brokers[i].Restart(ctx); err != nil {
			return err
		}
		return s.awaitInSync(ctx, i, true)
	}}
}

func (s *deployment) awaitInSync(ctx context.Context, broker int, want bool) error {
	return await(ctx, "the partitions' replicas have changed", func() bool {
		topics, err := s.kafka.Admin.ListTopics(ctx, topic)
		matching := 0
		for _, partition := range topics[topic].Partitions {
			if partition.Leader >= 0 && slices.Contains(partition.ISR, int32(broker)) == want {
				matching++
			}
		}
		return err == nil && matching == partitions
	})
}

func killProcessor(i int) fault {
	return fault{
		name: fmt.Sprint("kill -9 of processor ", i+1),
		inject: func(s *deployment, ctx context.Context) error {
			s.awaitInsert(ctx, i%len(s.shards.Shards))
			return s.processors[i].restart(ctx, true)
		},
	}
}

// killShard leaves the restart to the engine's supervisor.
func killShard(i int) fault {
	return fault{name: fmt.Sprint("kill -9 of shard ", i+1), inject: func(s *deployment, ctx context.Context) error {
		s.awaitInsert(ctx, i)
		server := s.servers.Engines[i]
		pid := server.PID()
		if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
			return err
		}
		return await(ctx, "the shard is back", func() bool {
			return server.PID() != pid && s.shards.Shards[i].Nodes[0].Ping(ctx) == nil
		})
	}}
}

// awaitInsert gives a kill a good chance to leave a batch half stored.
func (s *deployment) awaitInsert(ctx context.Context, shard int) {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	_ = await(ctx, "an insert runs", func() bool { // The kill comes either way.
		var inserts uint64
		err := s.shards.Shards[shard].Nodes[0].QueryRow(ctx,
			`SELECT count() FROM system.processes WHERE query_kind = 'Insert'`).Scan(&inserts)
		return err == nil && inserts > 0
	})
}

func restartProcessor(i int) fault {
	return fault{
		name:   fmt.Sprint("restart of processor ", i+1),
		inject: func(s *deployment, ctx context.Context) error { return s.processors[i].restart(ctx, false) },
	}
}

func restartQuery(i int) fault {
	return fault{
		name:   fmt.Sprint("restart of query node ", i+1),
		inject: func(s *deployment, ctx context.Context) error { return s.queries[i].restart(ctx, false) },
	}
}

func restartIngest(i int, kill bool) fault {
	how := "restart"
	if kill {
		how = "kill -9"
	}
	return fault{
		name:   fmt.Sprint(how, " of ingest ", i+1),
		inject: func(s *deployment, ctx context.Context) error { return s.ingests[i].restart(ctx, kill) },
	}
}
