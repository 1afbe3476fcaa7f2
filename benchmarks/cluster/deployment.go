package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

const (
	clusterName = "two"
	topic       = "rollcall"
	partitions  = 6
)

// deployment is all the engines and roles of a run.
type deployment struct {
	*rig.Rig
	zone *time.Location

	kafka   *testrig.SecureKafka
	servers *testrig.Servers
	shards  *database.Cluster

	ingests, processors, queries []*role
}

func (s *deployment) roles() []*role {
	return slices.Concat(s.ingests, s.processors, s.queries)
}

func (s *deployment) start(ctx context.Context, brokers int) error {
	if err := s.startEngines(ctx, brokers); err != nil {
		return err
	}
	kafkaSecret := filepath.Join(s.Dir, "kafka.secret")
	clickHouseSecret := filepath.Join(s.Dir, "clickhouse.secret")
	err := errors.Join(os.WriteFile(kafkaSecret, []byte(s.kafka.Password+"\n"), 0o600),
		os.WriteFile(clickHouseSecret, []byte(s.servers.Password()+"\n"), 0o600))
	if err != nil {
		return err
	}
	for _, kind := range []struct {
		command, user string
		count         int
		roles         *[]*role
	}{
		{command: "ingest", count: 2, roles: &s.ingests},
		{command: "processor", user: "rollcall", count: 3, roles: &s.processors},
		{command: "query", user: "reader", count: 2, roles: &s.queries},
	} {
		for i := range kind.count {
			args := []string{
				"--day-zone", s.zone.String(),
				"--kafka", strings.Join(s.kafka.SASL, ","),
				"--kafka-ca", s.kafka.Certificates.CA,
				"--kafka-sasl", "SCRAM-SHA-512",
				"--kafka-user", "rollcall",
				"--kafka-password-file", kafkaSecret,
				"--kafka-partitions", fmt.Sprint(partitions),
				"--kafka-replication", fmt.Sprint(brokers),
				"--kafka-retention", "2d",
			}
			if kind.user != "" {
				args = append(args, "--clickhouse", s.servers.DSN(kind.user, "rollcall", i%2, (i+1)%2),
					"--clickhouse-password-file", clickHouseSecret, "--clickhouse-cluster", clusterName)
			}
			each, err := newRole(ctx, s.Rig, kind.command, i+1, args)
			if err != nil {
				return err
			}
			*kind.roles = append(*kind.roles, each)
		}
	}
	// They all start together, on no topic and no database.
	for _, each := range s.roles() {
		if err := each.launch(ctx); err != nil {
			return err
		}
	}
	for _, each := range s.roles() {
		if err := each.awaitReady(ctx); err != nil {
			return err
		}
	}
	s.shards, err = database.Connect(ctx, database.Config{
		DSN:      s.servers.DSN("rollcall", "rollcall", 0),
		Password: s.servers.Password(),
		Cluster:  clusterName,
	})
	if err == nil {
		s.OnClose(s.shards.Close)
	}
	return err
}

func (s *deployment) startEngines(ctx context.Context, brokers int) error {
	// Brokers that start beside a compiler time out on each other.
	if _, err := s.Binary(ctx); err != nil {
		return err
	}
	var starting errgroup.Group
	starting.Go(func() (err error) {
		s.kafka, err = testrig.StartSecureKafka(ctx, filepath.Join(s.Dir, "kafka"), brokers)
		return err
	})
	starting.Go(func() (err error) {
		layout := testrig.Layout{Engines: 2, Clusters: map[string][][]int{clusterName: {{0}, {1}}}}
		s.servers, err = testrig.StartServers(ctx, filepath.Join(s.Dir, "clickhouse"), layout)
		return err
	})
	err := starting.Wait()
	if s.kafka != nil {
		s.OnClose(func() error { s.kafka.Kill(); return nil })
	}
	if s.servers != nil {
		s.OnClose(s.servers.Stop)
	}
	return err
}

// checkShards makes sure that each has its share of the partitions, and aggregates that agree with its rows.
func (s *deployment) checkShards(ctx context.Context) error {
	for _, shard := range s.shards.Shards {
		var streams, stored uint64
		row := shard.Nodes[0].QueryRow(ctx, `SELECT count(), sum(stored) FROM progress FINAL`)
		if err := row.Scan(&streams, &stored); err != nil {
			return err
		}
		fmt.Printf("shard %d: %d partitions, %d requests\n", shard.Number, streams, stored)
		if int(streams) != partitions/len(s.shards.Shards) {
			return errors.New("the partitions are not spread evenly, or one is on both shards")
		}
	}
	verify, err := s.Binary(ctx)
	if err != nil {
		return err
	}
	return runTool(ctx, verify, []string{"ROLLCALL_CLICKHOUSE_PASSWORD=" + s.servers.Password()},
		"verify", "--clickhouse", s.servers.DSN("rollcall", "rollcall", 0), "--clickhouse-cluster", clusterName)
}

func (s *deployment) checkSecrets() error {
	for _, each := range s.roles() {
		if log := each.log(); strings.Contains(log, s.kafka.Password) || strings.Contains(log, s.servers.Password()) {
			return fmt.Errorf("%s logged a password", each.name)
		}
	}
	return nil
}

func (s *deployment) printLogs() {
	const tail = 3000
	for _, each := range s.roles() {
		log := each.log()
		fmt.Fprintf(os.Stderr, "--- %s\n%s", each.name, log[max(0, len(log)-tail):])
	}
}
