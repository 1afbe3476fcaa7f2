package insight_test

import (
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

func TestRecentWarningsAreListedAndAreNoRefusals(t *testing.T) {
	t.Parallel()
	now := noon(firstDay)
	warning := func(age time.Duration, reason, detail string, count uint64) *record.Record {
		refusal := &record.Refusal{Warning: true, Protocol: "omaha", Reason: reason, Detail: detail, Count: count}
		return &record.Record{ReceivedAt: now.Add(-age).UnixMicro(), Refusal: refusal}
	}
	source := sourceOf(t, now, []*record.Record{
		warning(7*time.Hour, "no_cup_keys", "fixed long ago", 100),
		warning(7*time.Hour, "unknown_cup_key", "too old", 100),
		warning(5*time.Hour, "unknown_cup_key", "earlier", 4),
		warning(time.Minute, "unknown_cup_key", "latest", 3),
		{ReceivedAt: now.UnixMicro(), Refusal: &record.Refusal{Reason: "unknown_cup_key", Detail: "refused", Count: 1}},
	})

	warnings, err := source.RecentWarnings(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	same(t, "the warnings", warnings, insight.Warnings{
		{Reason: "unknown_cup_key", Message: "latest", Count: 7, Last: now.Add(-time.Minute)},
	})
	refusals := ask(t, source.Refusals, "")
	same(t, "the refusals' totals", refusals.Totals, []insight.RefusalTotal{
		{Kind: "request", Reason: "unknown_cup_key", Count: 1, Last: now},
	})
	same(t, "the number of refusals listed", len(refusals.Rows), 1)
}
