// Package prototype is the least that a pipeline with Rollcall's promises has to do. It is a yardstick, not a server.
//
// It parses each Omaha request in full, answers it from the catalog, and syncs a narrow entry to disk before the
// response (ingest.go). The entries go through Kafka in large records, pass a Bloom filter, and are inserted into
// ClickHouse as ids, narrow rows and one aggregate (processor.go).
//
// It leaves out everything else: limits, timeouts, metrics, checksums, recovery from a crash, the look-up of ids that
// the filter knows, update attempts, machines' days, the slices of the aggregates, and most columns.
package prototype

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/valyala/fasthttp"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/rig"
	"github.com/rollcall-telemetry/rollcall/internal/catalog"
)

const topic = "entries"

// Run starts the engines in r, prints the address on which it serves, and serves until ctx ends.
// A GET there returns the number of requests that ClickHouse has taken, under the name of Rollcall's metric.
func Run(ctx context.Context, r *rig.Rig, catalogFile string) error {
	apps, catalogErr := catalog.Load(catalogFile)
	kafka, kafkaErr := startKafka(ctx, r)
	store, storeErr := startClickHouse(ctx, r)
	if err := errors.Join(catalogErr, kafkaErr, storeErr); err != nil {
		return err
	}
	spool, err := os.Create(filepath.Join(r.Dir, "spool"))
	if err != nil {
		return err
	}
	defer spool.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Printf(`{"role":"prototype","address":%q}`+"\n", listener.Addr())

	front := newIngest(apps.Updates(), spool)
	handler := func(request *fasthttp.RequestCtx) {
		if request.IsPost() {
			front.handle(request)
			return
		}
		fmt.Fprintf(request, "\nrollcall_processor_stored_requests_total %d\n", store.stored.Load())
		fmt.Fprintln(request, "rollcall_processor_duplicate_requests_total 0")
	}
	parts, running := errgroup.WithContext(ctx)
	context.AfterFunc(running, func() { _ = listener.Close() })
	parts.Go(func() error { return fasthttp.Serve(listener, handler) })
	parts.Go(func() error { return front.syncGroups(running) })
	parts.Go(func() error { return front.publish(running, kafka) })
	parts.Go(func() error { return store.consume(running, kafka) })
	if err := parts.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

func startKafka(ctx context.Context, r *rig.Rig) (*kgo.Client, error) {
	broker, err := r.Kafka(ctx)
	if err != nil {
		return nil, err
	}
	client, err := kgo.NewClient(
		kgo.SeedBrokers(broker.Addr()),
		kgo.SASL(plain.Auth{User: broker.User(), Pass: broker.Password()}.AsMechanism()),
		kgo.DefaultProduceTopic(topic),
		kgo.ProducerBatchCompression(kgo.NoCompression()),
	)
	if err != nil {
		return nil, err
	}
	r.OnClose(func() error { client.Close(); return nil })
	_, err = kadm.NewClient(client).CreateTopic(ctx, 1, 1, nil, topic)
	client.AddConsumeTopics(topic)
	return client, err
}

func startClickHouse(ctx context.Context, r *rig.Rig) (*processor, error) {
	server, err := r.ClickHouse(ctx)
	if err != nil {
		return nil, err
	}
	options, err := clickhouse.ParseDSN(server.DSN())
	if err != nil {
		return nil, err
	}
	options.Auth.Database = ""
	options.Settings["async_insert"] = 0
	conn, err := clickhouse.Open(options)
	if err != nil {
		return nil, err
	}
	r.OnClose(conn.Close)
	return newProcessor(ctx, conn)
}
