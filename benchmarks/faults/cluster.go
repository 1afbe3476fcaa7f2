//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const (
	clusterTopic = "roles"
	// There are never more processors than this, so each of them has work.
	partitions = 3
)

// cluster is the roles as separate processes: two ingests, some processors and a query.
type cluster struct {
	*harness
	kafka         *broker
	clickHouse    *clickHouse
	db            driver.Conn
	insertWatcher *insertWatcher

	ingests    []*ingest
	processors []*processor
	query      *process
	api        api.Client
	load       *load
}

type ingest struct {
	*process
	*endpoint
	data, metrics string
	disk          *disk // nil if none could be mounted
}

type processor struct {
	*process
	proxy *proxy
}

func (c *cluster) start(ctx context.Context) (_ *load, err error) {
	c.kafka = c.apache
	if c.kafka == nil {
		c.kafka, err = c.startEmbeddedKafka(ctx)
	}
	if err != nil {
		return nil, err
	}
	c.clickHouse, err = c.startClickHouse(ctx)
	if err != nil {
		return nil, err
	}
	c.db, err = c.openDatabase(c.clickHouse.engine.DSN())
	if err != nil {
		return nil, err
	}
	c.insertWatcher = newInsertWatcher()

	// One role goes first, to create the tables.
	if err := c.startQuery(ctx); err != nil {
		return nil, err
	}

	c.load = newLoad(c.opts, c.today)
	for _, name := range []string{"ingest-1", "ingest-2"} {
		in := &ingest{data: filepath.Join(c.rig.Dir, name)}
		in.disk, err = c.mountDisk(ctx, in.data)
		if err != nil {
			return nil, err
		}
		address, err := c.reserveAddress(ctx)
		if err != nil {
			return nil, err
		}
		in.endpoint = c.load.addEndpoint(address)
		in.metrics, err = c.reserveAddress(ctx)
		if err != nil {
			return nil, err
		}
		c.ingests = append(c.ingests, in)
		if err := errors.Join(c.startIngest(in), c.addProcessor()); err != nil {
			return nil, err
		}
	}
	return c.load, nil
}

func (c *cluster) role(command string, args ...string) (*process, error) {
	topic := []string{"--kafka-topic", clusterTopic, "--kafka-partitions", strconv.Itoa(partitions)}
	return c.launch(command, slices.Concat(c.kafka.flags, topic, args)...)
}

func (c *cluster) startIngest(in *ingest, args ...string) error {
	p, err := c.role("ingest", append(args, "--data", in.data, "--listen", in.address, "--metrics", in.metrics)...)
	if err == nil {
		in.process = p
	}
	return err
}

func (c *cluster) startQuery(ctx context.Context) (err error) {
	c.query, err = c.role("query", "--clickhouse", c.clickHouse.engine.DSN(), "--console", "127.0.0.1:0")
	if err == nil {
		c.api, err = awaitAPI(ctx, c.query)
	}
	return err
}

// newProxy returns a proxy before ClickHouse, and the DSN that leads through it.
func (c *cluster) newProxy(watcher *insertWatcher) (*proxy, string, error) {
	dsn, err := url.Parse(c.clickHouse.engine.DSN())
	if err != nil {
		return nil, "", err
	}
	p, err := startProxy(watcher, dsn.Host)
	if err != nil {
		return nil, "", err
	}
	c.rig.OnClose(p.close)
	dsn.Host = p.listener.Addr().String()
	return p, dsn.String(), nil
}

// addProcessor gives it a proxy of its own, by which a fault knows whose insert it has caught.
func (c *cluster) addProcessor(args ...string) error {
	proxy, dsn, err := c.newProxy(c.insertWatcher)
	if err != nil {
		return err
	}
	process, err := c.role("processor", append(args, "--clickhouse", dsn)...)
	if err != nil {
		return err
	}
	c.processors = append(c.processors, &processor{process: process, proxy: proxy})
	return nil
}

func (c *cluster) newestProcessor() *processor {
	return c.processors[len(c.processors)-1]
}

// processorBehind returns nil if the proxy's processor has been removed.
func (c *cluster) processorBehind(via *proxy) *processor {
	if i := slices.IndexFunc(c.processors, func(p *processor) bool { return p.proxy == via }); i >= 0 {
		return c.processors[i]
	}
	return nil
}

func (c *cluster) inject(ctx context.Context, k kind) error {
	if err := k.roles(c, ctx); err != nil {
		return err
	}
	if k.is(quick) {
		return c.awaitIngests(ctx)
	}
	return c.progress(ctx)
}

// progress waits for every ingest and every partition, so that the next fault finds them all at work.
func (c *cluster) progress(ctx context.Context) error {
	if err := c.awaitPartitions(ctx); err != nil {
		return err
	}
	return c.awaitIngests(ctx)
}

func (c *cluster) awaitIngests(ctx context.Context) error {
	var acknowledged []int64
	for _, in := range c.ingests {
		acknowledged = append(acknowledged, in.acknowledged.Load())
	}
	return await(ctx, "each ingest to acknowledge a request", func(context.Context) (bool, error) {
		for i, in := range c.ingests {
			if in.acknowledged.Load() == acknowledged[i] {
				return false, nil
			}
		}
		return true, nil
	})
}

func (c *cluster) awaitPartitions(ctx context.Context) error {
	var before map[uint64]uint64
	return await(ctx, "each partition to store a batch", func(ctx context.Context) (bool, error) {
		var offsets map[uint64]uint64
		if err := c.db.QueryRow(ctx,
			`SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress`).Scan(&offsets); err != nil {
			return false, err
		}
		if before == nil {
			before = offsets
		}
		moved := 0
		for stream, offset := range offsets {
			if offset > before[stream] {
				moved++
			}
		}
		return moved == partitions, nil
	})
}

func (c *cluster) drain(ctx context.Context) error {
	// A lone query role does not know of the spools.
	for _, in := range c.ingests {
		if err := await(ctx, "the spool to drain", in.drained); err != nil {
			return err
		}
	}
	return awaitStatus(ctx, c.api, "the backlog to drain", func(s api.Status) bool { return s.Pending == 0 })
}

func (in *ingest) drained(ctx context.Context) (bool, error) {
	records, err := in.spooled(ctx)
	return records == 0, err
}

var spoolMetric = regexp.MustCompile(`(?m)^rollcall_ingest_spool_records (\d+)$`)

// spooled returns the number of records that Kafka does not have yet.
func (in *ingest) spooled(ctx context.Context) (int64, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+in.metrics+"/metrics", nil)
	if err != nil {
		return 0, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return 0, err
	}
	defer resp.Body.Close()
	metrics, err := io.ReadAll(resp.Body)
	match := spoolMetric.FindSubmatch(metrics)
	if match == nil {
		return 0, errors.Join(err, errors.New("the metrics do not have the spool's size"))
	}
	return strconv.ParseInt(string(match[1]), 10, 64)
}

func (c *cluster) finish(ctx context.Context) (*observation, error) {
	seen := new(observation)
	if err := errors.Join(seen.readAPI(ctx, c.api, c.today), seen.readRows(ctx, c.db),
		seen.readTopic(ctx, c.kafka, clusterTopic)); err != nil {
		return nil, err
	}
	differences := c.verifyAtEnd("--clickhouse", c.clickHouse.engine.DSN())
	for _, in := range c.ingests {
		c.stop(in.process)
	}
	for _, p := range c.processors {
		c.stop(p.process)
	}
	c.stop(c.query)
	if err := c.clickHouse.engine.Stop(); err != nil {
		return seen, errors.Join(differences, fmt.Errorf("after the run: %w", err))
	}
	return seen, differences
}
