package database

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// site is three engines, which the cases share. Each has a database of its own.
type site struct {
	*testing.T
	servers  *testrig.Servers
	database string
}

func (s site) config(user, cluster string, engines ...int) Config {
	return Config{DSN: s.servers.DSN(user, s.database, engines...), Password: s.servers.Password(), Cluster: cluster, Zone: time.UTC}
}

func (s site) open(cfg Config) (*Cluster, error) {
	ctx, cancel := context.WithTimeout(s.Context(), 2*time.Minute)
	defer cancel()
	c, err := OpenCluster(ctx, cfg, zerolog.New(zerolog.NewTestWriter(s)))
	if err == nil {
		s.Cleanup(func() { _ = c.Close() })
	}
	return c, err
}

func (s site) cluster(name string) *Cluster {
	s.Helper()
	c, err := s.open(s.config("rollcall", name, 0))
	must(s.T, err)
	return c
}

// homes returns the engine of each of the first partitions, whose streams are 100 and up.
func (s site) homes(c *Cluster, partitions int32) (engines []int) {
	s.Helper()
	for partition := range partitions {
		shard, err := c.Place(s.Context(), partition, 100+uint64(partition))
		must(s.T, err)
		engines = append(engines, slices.Index([]string{s.servers.Addr(0), s.servers.Addr(1), s.servers.Addr(2)}, shard.Nodes[0].Address()))
	}
	return engines
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want an error with %q", err, words)
	}
}

func TestShards(t *testing.T) {
	t.Parallel()
	servers := testrig.ClickHouseServers(t, testrig.Layout{Engines: 3, Clusters: map[string][][]int{
		"two": {{0}, {1}}, "three": {{2}, {1}, {0}}, "pair": {{0, 1}},
	}})
	for name, test := range map[string]func(site){
		"a_partition_keeps_its_shard": partitionsKeepTheirShards,
		"a_server_becomes_a_shard":    aServerBecomesAShard,
		"a_reader_sees_all_shards":    aReaderSeesAllShards,
		"mistakes_are_refused":        mistakesAreRefused,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(site{t, servers, name})
		})
	}
}

func partitionsKeepTheirShards(s site) {
	clusters := make([]*Cluster, 3)
	var roles errgroup.Group
	for i := range clusters {
		roles.Go(func() (err error) {
			clusters[i], err = s.open(s.config("rollcall", "two", i%2))
			return err
		})
	}
	must(s.T, roles.Wait())
	for _, shard := range clusters[0].Shards {
		expectMigratedOnce(s.T, shard.Nodes[0])
	}
	if got := s.homes(clusters[0], 4); !slices.Equal(got, []int{0, 1, 0, 1}) {
		s.Errorf("four partitions went to %v", got)
	}
	// A shard is added, and the order changes too.
	if got := s.homes(s.cluster("three"), 6); !slices.Equal(got, []int{0, 1, 0, 1, 2, 2}) {
		s.Errorf("with a third shard, six partitions went to %v", got)
	}
	_, err := clusters[1].Place(s.Context(), 5, 105)
	wantError(s.T, err, "put the shard back")
}

func aServerBecomesAShard(s site) {
	alone, err := s.open(s.config("rollcall", "", 1))
	must(s.T, err)
	must(s.T, alone.Shards[0].change(s.Context(), `INSERT INTO progress (stream) SELECT 100`))
	must(s.T, alone.Shards[0].change(s.Context(), `INSERT INTO seen (kafka_partition) SELECT 1`))
	if got := s.homes(s.cluster("two"), 3); !slices.Equal(got, []int{1, 1, 0}) {
		s.Errorf("the partitions went to %v, though engine 1 has rows of the first two", got)
	}
	_, err = s.open(s.config("rollcall", "", 1))
	wantError(s.T, err, "pass --clickhouse-cluster")
	_, err = Connect(s.Context(), s.config("rollcall", "", 1)) // as erase and backup do
	wantError(s.T, err, "pass --clickhouse-cluster")
}

// lines passes on what is logged, and drops what nobody waits for.
type lines chan string

func (l lines) Write(p []byte) (int, error) {
	select {
	case l <- string(p):
	default:
	}
	return len(p), nil
}

func aReaderSeesAllShards(s site) {
	ctx, cancel := context.WithTimeout(s.Context(), 2*time.Minute)
	defer cancel()
	var (
		reader  driver.Conn
		opening errgroup.Group
	)
	logged := make(lines, 1)
	opening.Go(func() (err error) {
		reader, err = Open(ctx, s.config("reader", "two", 1), zerolog.New(logged))
		return err
	})
	select {
	case line := <-logged:
		if !strings.Contains(line, "schema version 0") || !strings.Contains(line, "start a processor") {
			s.Errorf("the reader waits with: %s", line)
		}
	case <-ctx.Done():
	}
	c := s.cluster("two")
	must(s.T, opening.Wait())
	defer reader.Close()

	for _, shard := range c.Shards {
		must(s.T, shard.Nodes[0].Exec(ctx, fmt.Sprintf(
			`INSERT INTO appv_inventory (host, package_version_id, package, reported_at) SELECT 'host%d', 'v', 'name%[1]d', %[1]d`, shard.Number)))
		must(s.T, shard.change(ctx, `INSERT INTO progress (stream, stored) SELECT rand64(), 5`))
	}
	for query, want := range map[string]string{
		`SELECT toString(groupArray(package)) FROM appv_packages FINAL`:                                     "['name2']",
		`SELECT toString(sum(stored)) FROM progress FINAL`:                                                  "10",
		`SELECT toString(sum(rows)) FROM ` + Parts(true) + ` WHERE table = 'appv_inventory' AND active`:     "2",
		`SELECT toString(count()) FROM appv_inventory WHERE host IN (SELECT max(host) FROM appv_inventory)`: "1",
	} {
		if got := text(s.T, reader, query); got != want {
			s.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
}

func mistakesAreRefused(s site) {
	_, err := Connect(s.Context(), s.config("rollcall", "typo", 0))
	wantError(s.T, err, `has no "typo"`)
	_, err = s.open(s.config("strict", "two", 0))
	wantError(s.T, err, "give it readonly = 2")
	_, err = s.open(s.config("rollcall", "pair", 0))
	wantError(s.T, err, "need the macros")
	_, err = s.open(s.config("rollcall", "", 0, 1))
	wantError(s.T, err, "are different servers")
}
