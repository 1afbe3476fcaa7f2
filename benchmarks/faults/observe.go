//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

const databaseName = "rollcall"

// observation is what the product holds once it has drained.
type observation struct {
	status    api.Status
	responses map[apiQuery][]api.Row

	apps        map[string]int     // rows, by marker
	events      map[string][]event // by marker
	launches    map[string][]int64 // each row's seconds, by application
	setAside    int64              // undecodable records that are kept
	brokenParts []string           // that ClickHouse has set aside
	// topic counts each marker's records in Kafka. It is nil for the broker inside up, which deletes them.
	topic map[string]int
}

func awaitStatus(ctx context.Context, client api.Client, what string, done func(api.Status) bool) error {
	var last api.Status
	err := await(ctx, what, func(ctx context.Context) (bool, error) {
		status, err := api.Decode[api.Status](ctx, client, "status")
		if err != nil {
			return false, err
		}
		last = status
		return done(status), nil
	})
	if err != nil {
		return fmt.Errorf("%w (status: %+v)", err, last)
	}
	return nil
}

func (o *observation) readAPI(ctx context.Context, client api.Client, today time.Time) (err error) {
	o.status, err = api.Decode[api.Status](ctx, client, "status")
	if err != nil {
		return err
	}
	o.responses = map[apiQuery][]api.Row{}
	for _, q := range apiQueries {
		route := fmt.Sprintf("%s?from=%[2]s&to=%[2]s", q.route, today.Format(time.DateOnly))
		if q.by != "" {
			route += "&by=" + q.by
		}
		response, err := client.Counts(ctx, route)
		if err != nil {
			return err
		}
		o.responses[q] = response.Rows
	}
	return nil
}

func (h *harness) openDatabase(dsn string) (driver.Conn, error) {
	options, err := clickhouse.ParseDSN(dsn + "/" + databaseName)
	if err != nil {
		return nil, err
	}
	db, err := clickhouse.Open(options)
	if err == nil {
		h.rig.OnClose(db.Close)
	}
	return db, err
}

func (o *observation) readRows(ctx context.Context, db driver.Conn) error {
	var (
		apps   []struct{ Marker string }
		events []struct {
			Marker                  string
			Type, Result, ErrorCode int32
		}
		launches []struct {
			Application string
			Seconds     int64
		}
	)
	err := errors.Join(
		db.Select(ctx, &apps, `SELECT toString(session_id) AS Marker FROM omaha_apps`),
		db.Select(ctx, &events, `
			SELECT toString(session_id) AS Marker, type AS Type, result AS Result, errorcode AS ErrorCode
			FROM omaha_events`),
		db.Select(ctx, &launches, `
			SELECT toString(application) AS Application, ifNull(dateDiff('second', launched, shutdown), 0) AS Seconds
			FROM appv_launches FINAL`),
		db.QueryRow(ctx, `SELECT toInt64(sum(count)) FROM refusals WHERE reason = 'undecodable'`).Scan(&o.setAside),
		db.QueryRow(ctx, `SELECT arraySort(groupArray(concat(table, '/', name))) FROM system.detached_parts
			WHERE database = currentDatabase() AND startsWith(name, 'broken')`).Scan(&o.brokenParts),
	)
	var checks int64 // Each request has one app, with an update check.
	err = errors.Join(err, db.QueryRow(ctx, `SELECT toInt64(sum(count)) FROM omaha_check_counts`).Scan(&checks))
	if err == nil && checks != int64(len(apps)) {
		err = fmt.Errorf("%s: %d update checks for %d rows", wrongCounts, checks, len(apps))
	}
	o.apps = map[string]int{}
	o.events = map[string][]event{}
	o.launches = map[string][]int64{}
	for _, row := range apps {
		o.apps[row.Marker]++
	}
	for _, row := range events {
		o.events[row.Marker] = append(o.events[row.Marker], event{
			Type:      row.Type,
			Result:    row.Result,
			ErrorCode: row.ErrorCode,
		})
	}
	for _, row := range launches {
		o.launches[row.Application] = append(o.launches[row.Application], row.Seconds)
	}
	return err
}

// readTopic looks for markers in the records' bytes. A duplicate leaves no row, so
// only the topic can tell whether an unanswered one arrived.
func (o *observation) readTopic(ctx context.Context, b *broker, topic string) error {
	client, err := b.client(kgo.ConsumeTopics(topic), kgo.FetchMaxWait(200*time.Millisecond))
	if err != nil {
		return err
	}
	defer client.Close()
	ends, err := kadm.NewClient(client).ListEndOffsets(ctx, topic)
	if err := errors.Join(err, ends.Error()); err != nil {
		return fmt.Errorf("read the topic: %w", err)
	}
	var left int64
	ends.Each(func(end kadm.ListedOffset) { left += end.Offset })
	o.topic = map[string]int{}
	for left > 0 {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return fmt.Errorf("read the topic: %w", err)
		}
		fetches.EachRecord(func(r *kgo.Record) {
			left--
			if marker := markerPattern.Find(r.Value); marker != nil {
				o.topic[string(marker)]++
			}
		})
	}
	return nil
}
