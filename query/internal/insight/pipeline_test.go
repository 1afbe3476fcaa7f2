package insight_test

import (
	"slices"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// It runs on the real clock, as that is what a row's time of storing comes from.
func TestTrafficAndStorage(t *testing.T) {
	t.Parallel()
	began := time.Now()
	minute := began.UTC().Truncate(time.Minute).Add(-2 * time.Minute)
	twoApps, launches := ping(minute, "a", 1), report(day.Of(minute, time.UTC), "pc", "5.1", nil, &record.Launch{User: "a"}, &record.Launch{User: "b"})
	twoApps.Omaha.Apps, launches.ReceivedAt = append(twoApps.Omaha.Apps, &record.App{Id: "b"}), minute.UnixMicro()
	source := sourceOf(t, minute.Add(69*time.Second), []*record.Record{
		ping(minute.Add(-2*time.Hour), "a", 1), twoApps, ping(minute.Add(50*time.Second), "a", 1), ping(minute.Add(59999*time.Millisecond), "a", 1),
		launches, {ReceivedAt: minute.UnixMicro(), Refusal: &record.Refusal{Count: 2}},
		ping(minute.Add(65*time.Second), "a", 1), ping(minute.Add(time.Hour), "a", 1),
	})
	steps := ask(t, source.Traffic, "").Rows
	full, last := steps[58], steps[59]
	for ago, delay := range map[time.Time]*int64{minute: full.DelayMax, minute.Add(50 * time.Second): full.DelayMedian} {
		if delay == nil || *delay < began.Unix()-ago.Unix() || *delay > time.Now().Unix()-ago.Unix() {
			t.Errorf("the delay of the request at %s: %+v", ago, full)
		}
	}
	full.DelayMedian, full.DelayMax, last.DelayMedian, last.DelayMax = nil, nil, nil, nil
	same(t, "a whole step", full, insight.Step{Start: minute, Seconds: 60, Requests: 3, Reports: 1, Refused: 2, PerSecond: 0.1})
	same(t, "the last step", last, insight.Step{Start: minute.Add(time.Minute), Seconds: 10, Requests: 1, PerSecond: 0.1})
	same(t, "an empty step", steps[0], insight.Step{Start: minute.Add(-58 * time.Minute), Seconds: 60})

	tables := ask(t, source.Storage, "").Rows
	i := slices.IndexFunc(tables, func(table insight.StoredTable) bool { return table.Table == "omaha_apps" })
	if i < 0 || tables[i].Rows != 7 || tables[i].Bytes == 0 {
		t.Errorf("storage: %+v", tables)
	}
}
