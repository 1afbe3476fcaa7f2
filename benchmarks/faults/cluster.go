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
	"slices"
	"strconv"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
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
	clickHouse    *engine.ClickHouse
	db            driver.Conn
	insertWatcher *insertWatcher
	disk          *tmpfs // of the second ingest; nil if none could be mounted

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
}

type processor struct {
	*process
	proxy *proxy
}

func (c *cluster) start(ctx context.Context) (_ *load, err error) {
	c.kafka, err = c.broker(ctx)
	if err != nil {
		return nil, err
	}
	c.clickHouse, err = c.rig.ClickHouse(ctx)
	if err != nil {
		return nil, err
	}
	c.db, err = c.openDatabase(c.clickHouse)
	if err != nil {
		return nil, err
	}
	c.insertWatcher = newInsertWatcher()

	// One role goes first, to create the tables.
	c.query, err = c.role("query", "--clickhouse", c.clickHouse.DSN(), "--console", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	base, err := c.query.URL(ctx, "query")
	if err != nil {
		return nil, err
	}
	c.api = api.Client(base)
	if err := awaitStatus(ctx, c.api, "the API", func(api.Status) bool { return true }); err != nil {
		return nil, err
	}

	c.load = newLoad(c.opts.seed, c.today)
	for _, data := range []string{filepath.Join(c.rig.Dir, "ingest"), c.smallDisk()} {
		in := &ingest{data: data}
		in.endpoint, err = c.load.addEndpoint(ctx)
		if err != nil {
			return nil, err
		}
		in.metrics, err = freeAddress(ctx)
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

// addProcessor gives it a proxy of its own, by which a fault knows whose insert it has caught.
func (c *cluster) addProcessor() error {
	dsn, err := url.Parse(c.clickHouse.DSN())
	if err != nil {
		return err
	}
	p := new(processor)
	p.proxy, err = startProxy(c.insertWatcher, dsn.Host)
	if err != nil {
		return err
	}
	c.rig.OnClose(p.proxy.close)
	dsn.Host = p.proxy.listener.Addr().String()
	p.process, err = c.role("processor", "--clickhouse", dsn.String())
	if err != nil {
		return err
	}
	c.processors = append(c.processors, p)
	return nil
}

func (c *cluster) inject(ctx context.Context, k kind) error {
	return k.roles(c, ctx)
}

// progress waits for every ingest and every partition, so that the next fault finds them all at work.
func (c *cluster) progress(ctx context.Context) error {
	var acknowledged []int64
	for _, in := range c.ingests {
		acknowledged = append(acknowledged, in.acknowledged.Load())
	}
	if err := c.awaitPartitions(ctx); err != nil {
		return err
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
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+in.metrics+"/metrics", nil)
	if err != nil {
		return false, err
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return false, err
	}
	defer resp.Body.Close()
	metrics, err := io.ReadAll(resp.Body)
	return strings.Contains(string(metrics), "\nrollcall_ingest_spool_records 0\n"), err
}

func (c *cluster) finish(ctx context.Context) (*observation, error) {
	seen := new(observation)
	if err := errors.Join(seen.readAPI(ctx, c.api, c.today), seen.readRows(ctx, c.db),
		seen.readTopic(ctx, c.kafka, clusterTopic)); err != nil {
		return nil, err
	}
	for _, in := range c.ingests {
		c.stop(in.process)
	}
	for _, p := range c.processors {
		c.stop(p.process)
	}
	c.stop(c.query)
	if err := c.clickHouse.Stop(); err != nil {
		return seen, fmt.Errorf("after the run: %w", err)
	}
	return seen, nil
}
