package seen

import (
	"slices"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// filled returns a database whose seen table has the rows of a SELECT.
func filled(t testing.TB, rows string) driver.Conn {
	t.Helper()
	conn, err := database.Open(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	err = conn.Exec(t.Context(), `INSERT INTO seen (kafka_partition, id_high, id_low, received_at, day, active, stored_on, stream, batch) `+rows)
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

func lookUp(t testing.TB, conn driver.Conn, partition int32, ids []ID, start int64) (*Index, *History) {
	t.Helper()
	index, err := Load(t.Context(), conn, partition)
	if err != nil {
		t.Fatal(err)
	}
	history, err := index.Lookup(t.Context(), ids, 7, start)
	if err != nil {
		t.Fatal(err)
	}
	return index, history
}

func TestLookupSeesOnlyEarlierBatches(t *testing.T) {
	conn := filled(t, `SELECT p, high, 1, 1773144000, '2026-03-10', true, today(), stream, batch
		FROM values('p UInt32, high UInt64, stream UInt64, batch UInt64',
			(0, 1, 7, 100), (0, 2, 7, 101), (0, 3, 8, 500), (1, 4, 7, 50))`)
	wanted := map[ID]bool{
		{1, 1}: true,  // from the batch that ends where this one starts
		{1, 2}: false, // half of an id is no match
		{2, 1}: false, // from an earlier try of this batch
		{3, 1}: true,  // from before the topic was made anew
		{4, 1}: false, // from another partition
	}
	_, history := lookUp(t, conn, 0, []ID{{1, 1}, {1, 2}, {2, 1}, {3, 1}, {4, 1}}, 100)
	for id, found := range wanted {
		var want []Sighting
		if found {
			want = []Sighting{{ID: id, Received: 1773144000, Day: 7008, Active: true}}
		}
		if got := slices.Collect(history.Of(id)); !slices.Equal(got, want) {
			t.Errorf("%v: got %v, want %v", id, got, want)
		}
	}
	fresh := Sighting{ID: ID{9, 9}}
	if history.Add(fresh); !slices.Equal(history.New(), []Sighting{fresh}) {
		t.Errorf("new: %v", history.New())
	}
}

func TestExpireDropsOnlyWholeOldDays(t *testing.T) {
	conn := filled(t, `SELECT number % 2, number, 0, now(), today(), false, toDate('2026-03-08') + intDiv(number, 2), 7, 1 FROM numbers(8)`)
	if err := Expire(t.Context(), conn, 0, time.Date(2026, 3, 10, 23, 0, 0, 0, time.UTC)); err != nil {
		t.Fatal(err)
	}
	var left []uint64
	if err := conn.QueryRow(t.Context(), `SELECT arraySort(groupArray(id_high)) FROM seen`).Scan(&left); err != nil {
		t.Fatal(err)
	}
	if want := []uint64{1, 3, 4, 5, 6, 7}; !slices.Equal(left, want) {
		t.Errorf("left %v, want %v", left, want)
	}
}

func TestAFullFilterIsStale(t *testing.T) {
	index := &Index{filter: newFilter(0), built: time.Now()}
	if index.Add(make([]Sighting, minCapacity)); index.Stale() {
		t.Error("stale within its capacity")
	}
	if index.Add(make([]Sighting, 1)); !index.Stale() {
		t.Error("not stale past its capacity")
	}
}
