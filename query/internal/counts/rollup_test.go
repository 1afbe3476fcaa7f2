package counts_test

import (
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/erase"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

const (
	// firstLateDay is the first day of which some records come after it has been rolled up.
	firstLateDay  = firstDay + 5
	lastRolledDay = firstDay + 10
)

// storeWithLateRecords leaves a rollup that is stale from firstLateDay on.
func storeWithLateRecords(t *testing.T, db *querytest.Database, w *world) {
	t.Helper()
	var onTime, late []*record.Record
	for i, r := range w.records {
		if i%3 == 0 && day.Day(r.GetOmaha().GetDay()) >= firstLateDay {
			late = append(late, r)
		} else {
			onTime = append(onTime, r)
		}
	}
	db.Store(t, onTime)
	db.RollUp(t, lastRolledDay)
	wantRolledUp(t, db, lastRolledDay)
	db.Store(t, late)
	wantRolledUp(t, db, firstLateDay-1)
}

func wantRolledUp(t *testing.T, db *querytest.Database, want day.Day) {
	t.Helper()
	if got := db.Coverage(t).MachinesThrough(); got != want {
		t.Fatalf("the machines are rolled up through %v, want %v", got, want)
	}
}

// checkUsers asks each kind of question across the end of the rollup, and some random ones.
func (w *world) checkUsers(t *testing.T, db *querytest.Database) {
	t.Helper()
	users := w.models()[0]
	reader := querytest.Reader(db.Conn)
	for _, window := range []int{0, 1, 2, 7} {
		users.check(t, reader, question{
			from: firstDay + 2, to: firstDay + worldDays, window: window, limit: 1000,
			by: []string{"app", "version"}, filters: url.Values{},
		})
	}
	users.check(t, reader, question{from: firstDay, to: firstLateDay - 1, limit: 1000, filters: url.Values{}})
	for range 6 {
		users.check(t, reader, users.randomQuestion(w.rng))
	}
}

func TestRolledUpUsersEqualTheModel(t *testing.T) {
	t.Parallel()
	w := newWorld(2)
	db := querytest.Open(t, time.UTC)
	storeWithLateRecords(t, db, w)
	w.checkUsers(t, db)

	// The first mends the stale days, and the others go on from the last pings of the one before.
	for _, last := range []day.Day{lastRolledDay, lastRolledDay + 1, firstDay + worldDays} {
		db.RollUp(t, last)
		wantRolledUp(t, db, last)
		w.checkUsers(t, db)
	}

	// With the rows gone behind the rollup's back, only the rollup can give the right counts.
	must(t, db.Conn.Exec(t.Context(), `SYSTEM START MERGES omaha_machine_days`))
	must(t, db.Conn.Exec(t.Context(),
		`ALTER TABLE omaha_machine_days DELETE WHERE machine_id != 'machine0' SETTINGS mutations_sync = 1`))
	w.models()[0].check(t, querytest.Reader(db.Conn), question{
		from: firstDay, to: firstDay + worldDays, limit: 1000, by: []string{"os"}, filters: url.Values{},
	})
}

// Each machine has days on both shards.
func TestRolledUpUsersEqualTheModelOnAClusterAndAfterAnErase(t *testing.T) {
	t.Parallel()
	w := newWorld(3)
	db := querytest.OpenSharded(t)
	storeWithLateRecords(t, db, w)
	db.RollUp(t, lastRolledDay)
	wantRolledUp(t, db, lastRolledDay)
	w.checkUsers(t, db)

	cluster, err := database.OpenCluster(t.Context(), db.Config, zerolog.Nop())
	must(t, err)
	defer cluster.Close()
	found, err := erase.Eraser{Cluster: cluster, Kind: erase.Machine, Name: "machine4"}.Erase(t.Context())
	must(t, err)
	if !slices.ContainsFunc(found, func(f erase.Found) bool { return f.Table == "rollup_last_pings" && f.Rows > 0 }) {
		t.Errorf("erased %v, want the machine's last pings too", found)
	}
	w.visits = slices.DeleteFunc(w.visits, func(d deed) bool { return d.byID && d.client/6 == 4 })
	all := question{from: firstDay, to: firstDay + worldDays, window: 7, limit: 1000, filters: url.Values{}}
	w.models()[0].check(t, querytest.Reader(db.Conn), all)

	db.RollUp(t, lastRolledDay)
	wantRolledUp(t, db, lastRolledDay)
	w.models()[0].check(t, querytest.Reader(db.Conn), all)
}
