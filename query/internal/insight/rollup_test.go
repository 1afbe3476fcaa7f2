package insight_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

func newSource(db *querytest.Database) *insight.Source {
	return &insight.Source{Reader: querytest.Reader(db.Conn), Zone: time.UTC, Now: noon(firstDay + 12)}
}

func TestRolledUpReleasesEqualTheModel(t *testing.T) {
	t.Parallel()
	all, records := newAttempts()
	var onTime, late []*record.Record
	for i, r := range records {
		if d := day.Day(r.Omaha.Day); i%2 == 0 && (d == firstDay+1 || d == firstDay+7) {
			late = append(late, r)
		} else {
			onTime = append(onTime, r)
		}
	}
	db := querytest.Open(t, time.UTC)
	db.Store(t, onTime)
	db.RollUp(t, firstDay+9)
	db.Store(t, late)
	checkReleases(t, newSource(db), all)

	// With the rows gone behind the rollup's back, only the rollup can give the right results.
	db.RollUp(t, firstDay+9)
	hide := fmt.Sprintf(`ALTER TABLE omaha_events UPDATE result = 7, outcome = '', download_ms = 1
		WHERE day <= '%s' SETTINGS mutations_sync = 1`, firstDay+9)
	before := newSource(db)
	checkReleases(t, before, all)
	queries := []string{"app=a", "app=a&version=1&testsource="}
	var want [][]any
	results := func(source *insight.Source, query string) []any {
		return []any{
			ask(t, source.Releases, query), ask(t, source.Errors, query), ask(t, source.Systems, query+"&by=os"),
		}
	}
	for _, query := range queries {
		want = append(want, results(before, query))
	}
	if err := db.Conn.Exec(t.Context(), hide); err != nil {
		t.Fatal(err)
	}
	for i, query := range queries {
		same(t, query, results(newSource(db), query), want[i])
	}
}

// Each release has times of another size, up to the largest that a client can send.
func TestManyTimesAreWithinOnePercentWithOrWithoutTheRollup(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(5, 0))
	times := map[string][]int64{}
	var records []*record.Record
	for i, longest := range []int64{100, 300, 5000, 1 << 20, 1 << 40, math.MaxInt64} {
		release := fmt.Sprint("1.", i)
		for range 201 + rng.IntN(100) {
			ms := 1 + rng.Int64N(longest)
			times[release] = append(times[release], ms)
			records = append(records, omaha(noon(firstDay+day.Day(rng.IntN(4))), "win", "10", &record.App{
				Id: "a", NextVersion: release, Events: []*record.Event{{Type: 14, Result: 1, DownloadTimeMs: &ms}},
			}))
		}
	}
	db := querytest.Open(t, time.UTC)
	db.Store(t, records)
	fromRows := ask(t, newSource(db).Releases, "app=a").Rows
	same(t, "releases", len(fromRows), len(times))
	for _, row := range fromRows {
		sorted := slices.Sorted(slices.Values(times[row.Release]))
		for percent, got := range map[int]*int64{50: row.DownloadMedian, 95: row.DownloadP95} {
			want := sorted[len(sorted)*percent/100]
			if got == nil || max(*got-want, want-*got) > want/100 {
				t.Errorf("%s, percentile %d: got %+v, want within 1%% of %d", row.Release, percent, row.Times, want)
			}
		}
	}
	db.RollUp(t, firstDay+2)
	same(t, "with the rollup", ask(t, newSource(db).Releases, "app=a").Rows, fromRows)
}
