package rollup

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/rs/zerolog"
	"golang.org/x/sync/errgroup"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/maintenance/pause"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// The tests of the query role check the sums against a model. These are about which of them count.

func TestMain(m *testing.M) { testrig.Main(m) }

const (
	firstDay day.Day = 7008
	days             = 5
	lastDay          = firstDay + days - 1
	machines         = 10
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newJob returns a job that takes few days in a step, on a database in which each machine pings on every day.
func newJob(t *testing.T) *Job {
	t.Helper()
	testrig.SkipIfShort(t, "needs ClickHouse")
	j, err := Open(t.Context(), database.Config{DSN: testrig.ClickHouse(t), Zone: time.UTC}, zerolog.Nop())
	must(t, err)
	t.Cleanup(func() { _ = j.Close() })
	j.rowsPerStep = 1
	must(t, j.conn.Exec(t.Context(), fmt.Sprintf(`
		INSERT INTO omaha_machine_days (app, day, machine_id)
		SELECT 'a', toDate('%s') + intDiv(number, %d), toString(number %% %[2]d) FROM numbers(%d)`,
		firstDay, machines, machines*days)))
	must(t, j.conn.Exec(t.Context(), `INSERT INTO progress (stream, next_offset, stored_at) SELECT 1, 10, now()`))
	return j
}

// checkedCoverage returns the last day that is rolled up, and checks that each day up to it counts each machine once.
func checkedCoverage(t *testing.T, j *Job) day.Day {
	t.Helper()
	coverage, err := ReadCoverage(t.Context(), j.query)
	must(t, err)
	got := map[day.Day]int64{}
	must(t, j.query(t.Context(), func(rows driver.Rows) error {
		var unixDay int32
		var rollCall int64
		err := rows.Scan(&unixDay, &rollCall)
		got[day.FromUnix(unixDay)] = rollCall
		return err
	}, `SELECT toInt32(day), sum(rollcall) FROM rollup_machine_counts
		WHERE slice = '' AND `+coverage.MachineCounts(day.Min, day.Max)+` GROUP BY day`))
	want := map[day.Day]int64{}
	for d := firstDay; d <= min(coverage.MachinesThrough(), lastDay); d++ {
		want[d] = machines
	}
	if !maps.Equal(got, want) {
		t.Fatalf("the daily roll calls are %v, want %v", got, want)
	}
	return coverage.MachinesThrough()
}

func wantCoverage(t *testing.T, j *Job, when string, want day.Day) {
	t.Helper()
	if got := checkedCoverage(t, j); got != want {
		t.Fatalf("%s, the rollup goes through %v, want %v", when, got, want)
	}
}

func count(t *testing.T, j *Job, query string) (n uint64) {
	t.Helper()
	must(t, j.conn.QueryRow(t.Context(), query).Scan(&n))
	return n
}

// dyingConn lets a number of statements through to ClickHouse, as if the process were killed after them.
type dyingConn struct {
	driver.Conn
	left int
}

var errKilled = errors.New("killed")

func (c *dyingConn) Exec(ctx context.Context, statement string, args ...any) error {
	if c.left == 0 {
		return errKilled
	}
	c.left--
	return c.Conn.Exec(ctx, statement, args...)
}

func TestAKillAfterAnyInsertLeavesTheRollupRight(t *testing.T) {
	t.Parallel()
	j := newJob(t)
	kills := 0
	for ; ; kills++ {
		dying := *j
		dying.conn = &dyingConn{Conn: j.conn, left: kills}
		err := dying.runPass(withSettings(t.Context()), lastDay)
		checkedCoverage(t, j)
		if !errors.Is(err, errKilled) {
			must(t, err)
			break
		}
	}
	wantCoverage(t, j, "in the end", lastDay)
	if kills < 3 {
		t.Errorf("the job was killed %d times, but a step has three inserts", kills)
	}

	const builds = `SELECT uniqExact(build) FROM rollup_machine_counts`
	leftOver := count(t, j, builds)
	must(t, j.clean(t.Context(), keepUnused))
	if left := count(t, j, builds); leftOver <= days || left != leftOver {
		t.Errorf("%d of %d builds are left, want all, as a step may yet commit them", left, leftOver)
	}
	must(t, j.clean(t.Context(), 0))
	wantCoverage(t, j, "after cleaning", lastDay)
	left := []uint64{
		count(t, j, builds), count(t, j, `SELECT count() FROM rollup_last_pings`),
		count(t, j, `SELECT count() FROM rollup_manifests`),
	}
	if want := []uint64{days, machines, 1}; !slices.Equal(left, want) {
		t.Errorf("the builds, last pings and manifests that are left are %v, want %v", left, want)
	}
}

func TestJobsWithoutTheLockCountNothingTwice(t *testing.T) {
	t.Parallel()
	j := newJob(t)
	var jobs errgroup.Group
	for range 3 {
		jobs.Go(func() error {
			if err := j.runPass(withSettings(t.Context()), lastDay); !errors.Is(err, errOvertaken) {
				return err
			}
			return nil
		})
	}
	must(t, jobs.Wait())
	checkedCoverage(t, j)
	must(t, j.runPass(withSettings(t.Context()), lastDay))
	wantCoverage(t, j, "in the end", lastDay)

	// With nothing to do, a pass writes nothing.
	idle := *j
	idle.conn = &dyingConn{Conn: j.conn}
	must(t, idle.runPass(withSettings(t.Context()), lastDay))
}

func TestAChangeOfTheRowsDiscardsTheRollup(t *testing.T) {
	t.Parallel()
	j := newJob(t)
	j.rowsPerStep = rowsPerStep
	ctx := withSettings(t.Context())
	rollUp := func() error { return j.runPass(ctx, lastDay) }
	for _, c := range []struct {
		name   string
		change func() error
	}{
		{"a restore", func() error { return pause.Replacing(ctx, j.conn, rollUp) }},
		{"an erase", func() error { return WhileChanging(ctx, j.conn.Exec, "omaha_machine_days", rollUp) }},
		{"a shard's return to an older state", func() error {
			return j.conn.Exec(ctx, `ALTER TABLE progress UPDATE next_offset = 5 WHERE 1 SETTINGS mutations_sync = 1`)
		}},
	} {
		must(t, rollUp())
		wantCoverage(t, j, "before "+c.name, lastDay)
		must(t, c.change())
		wantCoverage(t, j, "after "+c.name, beforeAllDays)
	}

	// An interrupted change may go on in ClickHouse, so the job must not read the rows.
	if err := WhileChanging(ctx, j.conn.Exec, "omaha_machines", func() error { return errKilled }); err == nil {
		t.Fatal("the change's error was lost")
	}
	must(t, rollUp())
	wantCoverage(t, j, "after an interrupted change", beforeAllDays)
}

func TestStepsKeepTheOrderAndTheLimit(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	for range 200 {
		var all []dayRows
		var want []day.Day
		for d := range day.Day(rng.IntN(20)) {
			all = append(all, dayRows{day: d, rows: rng.Uint64N(150)})
			want = append(want, d)
		}
		steps := inSteps(all, 100)
		for _, step := range steps {
			var rows uint64
			for _, d := range step {
				rows += all[d].rows
			}
			if len(step) == 0 || len(step) > 1 && rows > 100 {
				t.Fatalf("the step %v of %v has %d rows", step, all, rows)
			}
		}
		if got := slices.Concat(steps...); !slices.Equal(got, want) {
			t.Fatalf("the steps have the days %v, want %v", got, want)
		}
	}
}
