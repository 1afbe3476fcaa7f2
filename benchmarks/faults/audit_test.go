//go:build linux

package main

import (
	"maps"
	"slices"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// exactRun is a record with each outcome, and an observation that agrees with it.
func exactRun() (*record, *observation) {
	plain := &omaha{app: "a"}
	sent := &record{requests: []*request{
		{id: "id", omaha: plain, attempts: []attempt{{marker: "first", outcome: unanswered}, {marker: "retry"}}},
		{omaha: &omaha{app: "a", events: []event{{3, 1, 0}}}, attempts: []attempt{{marker: "event"}}},
		{omaha: plain, attempts: []attempt{{marker: "maybe", outcome: unanswered}}},
		{omaha: plain, attempts: []attempt{{marker: "full", outcome: refused}}},
	}}
	seen := &observation{
		status: api.Status{Stored: 2, Duplicates: 1, Rejected: 1}, responses: map[apiQuery][]api.Row{},
		apps: map[string]int{"first": 1, "event": 1}, events: map[string][]event{"event": {{3, 1, 0}}},
		launches: map[string][]int64{}, topic: map[string]int{"first": 1, "retry": 2, "event": 1},
	}
	for _, q := range apiQueries {
		if q.route == eventsRoute {
			seen.responses[q] = []api.Row{{App: "a", Type: 3, Result: 1, Count: 1}}
		}
	}
	return sent, seen
}

func TestAudit(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*observation)
		want   []string
	}{
		"exact":                     {func(*observation) {}, nil},
		"unanswered and stored":     {func(o *observation) { o.apps["maybe"], o.status.Stored = 1, 3 }, nil},
		"unanswered, in rows alone": {func(o *observation) { o.apps["maybe"] = 1 }, []string{wrongStatus}},
		"unanswered, twice": {
			func(o *observation) { o.apps["maybe"], o.status.Stored = 2, 3 }, []string{doubled},
		},
		"dropped after Kafka": {func(o *observation) { o.topic["maybe"] = 1 }, []string{lost}},
		"no row":              {func(o *observation) { delete(o.apps, "first") }, []string{lost}},
		"both copies":         {func(o *observation) { o.apps["retry"] = 1 }, []string{doubled}},
		"one lost, one doubled": {
			func(o *observation) { o.apps["first"], o.apps["event"] = 0, 2 }, []string{doubled, lost},
		},
		"stored after a 503": {func(o *observation) { o.apps["full"] = 1 }, []string{notRefused}},
		"no event":           {func(o *observation) { delete(o.events, "event") }, []string{wrongRows}},
		"unknown session":    {func(o *observation) { o.apps["other"] = 1 }, []string{unexplained}},
		"unknown launch":     {func(o *observation) { o.launches["other"] = []int64{0} }, []string{unexplained}},
		"doubled aggregate": {
			func(o *observation) { o.responses[apiQuery{eventsRoute, ""}][0].Count++ }, []string{wrongCounts},
		},
		"a broken part":          {func(o *observation) { o.brokenParts = []string{"seen/1"} }, []string{brokenParts}},
		"one duplicate too many": {func(o *observation) { o.status.Duplicates++ }, []string{wrongStatus}},
	} {
		t.Run(name, func(t *testing.T) {
			sent, seen := exactRun()
			c.change(seen)
			v := audit(sent, seen)
			if got := slices.Sorted(maps.Keys(v.findings)); !slices.Equal(got, c.want) ||
				(v.err() == nil) != (c.want == nil) {
				t.Errorf("found %q, want %q:\n%v", got, c.want, v.err())
			}
		})
	}
}
