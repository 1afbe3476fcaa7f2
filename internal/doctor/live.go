package doctor

import (
	"context"
	"net/http"
	"net/url"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// testLive sends to a running ingest, and finds the requests in the real database.
// They have no ping, event or update check, so each leaves one row and adds to no aggregate.
func (d *doctor) testLive(ctx context.Context) {
	hasData, err := within(ctx, d.Timeout, d.hasOmahaData)
	if err != nil {
		d.add(failure("Cannot read the database", err))
		return
	}
	if !hasData || !d.topic.exists {
		d.add(fail("None were sent. No Omaha client has been counted yet, so they would become the first day of data.",
			"Leave out --send-to until clients arrive. Doctor then tests on a scratch topic and database."))
		return
	}
	client, err := d.Kafka.Client()
	if err != nil {
		d.add(failure("Cannot use Kafka", err))
		return
	}
	defer client.Close()

	d.add(inform("Sending to " + d.IngestURL + ". The requests stay as rows of the app " + testApp +
		", with testsource=" + testSource + ". They count as no user."))
	path := url.URL{Path: "/service/update2/" + d.OmahaSecret}
	requests := &traffic{
		http:       d.httpClient(http.DefaultTransport),
		omahaURL:   d.IngestURL + path.EscapedPath(),
		kafka:      client,
		topic:      d.Kafka.Topic,
		partitions: d.topic.partitions,
		cluster:    d.cluster,
	}
	d.runTest(ctx, func(ctx context.Context) []finding {
		return requests.run(ctx, func() string {
			return "Check that a processor runs and has no backlog, and that the roles have this Kafka and ClickHouse."
		})
	})
}

// hasOmahaData reports whether the first day of data is before tomorrow, so that a request cannot move it.
func (d *doctor) hasOmahaData(ctx context.Context) (bool, error) {
	const query = `SELECT toBool(countIf(first_day <= toDate(now(), {zone:String}))) FROM progress`
	for _, shard := range d.cluster.Shards {
		var hasData bool
		err := shard.Nodes[0].QueryRow(ctx, query, clickhouse.Named("zone", d.Database.Zone.String())).Scan(&hasData)
		if hasData || (err != nil && !database.IsMissing(err)) {
			return hasData, err
		}
	}
	return false, nil
}

// runTest gives a test its time, and a little more in which to say what it was waiting for.
func (d *doctor) runTest(ctx context.Context, test func(context.Context) []finding) {
	limit := testTimeouts * d.Timeout
	found, err := within(ctx, limit+d.Timeout, func(ctx context.Context) ([]finding, error) {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return test(ctx), nil
	})
	if err != nil {
		found = []finding{failure("Cannot count the test requests", err)}
	}
	d.add(found...)
}
