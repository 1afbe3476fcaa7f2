package seen

import (
	"context"
	"fmt"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/ext"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
)

// Index finds the earlier sightings of one Kafka partition's ids.
type Index struct {
	conn      driver.Conn
	partition int32
	filter    *filter
	built     time.Time
}

// Load builds the partition's filter from all that ClickHouse holds.
func Load(ctx context.Context, conn driver.Conn, partition int32) (*Index, error) {
	const where = ` FROM seen WHERE kafka_partition = {partition:UInt32}`
	arg := clickhouse.Named("partition", partition)
	var count, hash uint64
	if err := conn.QueryRow(ctx, `SELECT count()`+where, arg).Scan(&count); err != nil {
		return nil, fmt.Errorf("count seen ids: %w", err)
	}
	index := &Index{conn: conn, partition: partition, filter: newFilter(int(count)), built: time.Now()}
	dest := []any{&hash}
	err := database.Select(ctx, conn, func(rows driver.Rows) error {
		err := rows.Scan(dest...)
		index.filter.add(hash)
		return err
	}, `SELECT id_high`+where, arg)
	if err != nil {
		return nil, fmt.Errorf("load seen ids: %w", err)
	}
	return index, nil
}

// Stale reports whether the filter has filled up, or is old enough to hold expired ids.
func (x *Index) Stale() bool {
	return x.filter.room < 0 || time.Since(x.built) > 24*time.Hour
}

// Bytes is the memory that the filter takes.
func (x *Index) Bytes() int {
	return x.filter.bytes()
}

// Add puts sightings in the filter. The caller stores them.
func (x *Index) Add(sightings []Sighting) {
	for i := range sightings {
		x.filter.add(sightings[i].ID.High)
	}
}

// Lookup returns the sightings of ids from before the batch that starts at offset start, with
// one query at most. It must not see that batch's own sightings, which an earlier try may have stored.
func (x *Index) Lookup(ctx context.Context, ids []ID, stream uint64, start int64) (*History, error) {
	history := &History{
		sightings: make([]Sighting, 0, len(ids)),
		previous:  make([]int32, 0, len(ids)),
		latest:    make(map[ID]int32, len(ids)),
	}
	candidates, err := ext.NewTable("candidates", ext.Column("id", "UInt64"))
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		if x.filter.mayHave(id.High) {
			if err := candidates.Append(id.High); err != nil {
				return nil, err
			}
		}
	}
	if candidates.Block().Rows() == 0 {
		return history, nil
	}
	err = database.Select(clickhouse.Context(ctx, clickhouse.WithExternalTable(candidates)), x.conn, func(rows driver.Rows) error {
		var (
			s        Sighting
			received uint32
			unixDay  int32 // A Date would pass through the server's zone, which may skip a midnight.
		)
		err := rows.Scan(&s.ID.High, &s.ID.Low, &received, &unixDay, &s.Active)
		s.Received = int64(received)
		s.Day = day.FromUnix(unixDay)
		history.Add(s)
		return err
	}, `SELECT id_high, id_low, toUInt32(received_at), toInt32(day), active FROM seen
		PREWHERE id_high IN candidates
		WHERE kafka_partition = {partition:UInt32} AND NOT (stream = {stream:UInt64} AND batch > {start:UInt64})`,
		clickhouse.Named("partition", x.partition), clickhouse.Named("stream", stream), clickhouse.Named("start", start))
	if err != nil {
		return nil, fmt.Errorf("look up seen ids: %w", err)
	}
	history.stored = len(history.sightings)
	return history, nil
}

// Expire drops the partition's ids that were stored on days wholly before horizon.
func Expire(ctx context.Context, conn driver.Conn, partition int32, horizon time.Time) error {
	var expired []string
	err := conn.QueryRow(ctx, `
		SELECT groupUniqArray(_partition_id) FROM seen
		WHERE kafka_partition = {partition:UInt32} AND stored_on < {horizon:Date}`,
		clickhouse.Named("partition", partition), clickhouse.Named("horizon", day.Of(horizon, time.UTC))).Scan(&expired)
	for _, id := range expired {
		if err == nil {
			err = conn.Exec(ctx, `ALTER TABLE seen DROP PARTITION ID {id:String}`, clickhouse.Named("id", id))
		}
	}
	if err != nil {
		return fmt.Errorf("expire seen ids: %w", err)
	}
	return nil
}
