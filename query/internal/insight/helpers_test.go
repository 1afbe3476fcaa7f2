package insight_test

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

func TestMain(m *testing.M) { testrig.Main(m) }

const firstDay day.Day = 7001 // Tuesday 2026-03-03. Clocks in Los Angeles change on the Sunday.

// sourceOf stores the records in three batches.
func sourceOf(t *testing.T, now time.Time, records []*record.Record) *insight.Source {
	t.Helper()
	conn := querytest.Stored(t, now.Location(), slices.Collect(slices.Chunk(records, len(records)/3+1))...)
	return &insight.Source{Reader: querytest.Reader(conn), Zone: now.Location(), Now: now}
}

func ask[Answer any](t *testing.T, question func(context.Context, url.Values) (Answer, error), query string) Answer {
	t.Helper()
	answer, err := question(t.Context(), parse(t, query))
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return answer
}

func parse(t *testing.T, query string) url.Values {
	t.Helper()
	params, err := url.ParseQuery(query)
	if err != nil {
		t.Fatal(err)
	}
	return params
}

// same compares as JSON, which shows what pointers hold.
func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	gotText, gotErr := json.Marshal(got)
	wantText, wantErr := json.Marshal(want)
	if gotErr != nil || wantErr != nil || string(gotText) != string(wantText) {
		t.Errorf("%s:\n got %s\nwant %s", what, gotText, wantText)
	}
}

func pick[T any](rng *rand.Rand, choices ...T) T {
	return choices[rng.IntN(len(choices))]
}

func keep[T any](all []T, wanted func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(each T) bool { return !wanted(each) })
}

func groups[T any, Key comparable](all []T, key func(T) Key) map[Key][]T {
	grouped := map[Key][]T{}
	for _, each := range all {
		grouped[key(each)] = append(grouped[key(each)], each)
	}
	return grouped
}

func size[T any](all []T) int64 { return int64(len(all)) }

func distinct[T any, Key comparable](all []T, key func(T) Key) int64 {
	return int64(len(groups(all, key)))
}

func omaha(at time.Time, platform, osVersion string, app *record.App) *record.Record {
	return &record.Record{ReceivedAt: at.UnixMicro(), Omaha: &record.Omaha{
		Day: int32(day.Of(at, time.UTC)), Protocol: "3.0", Os: &record.OS{Platform: platform, Version: osVersion}, Apps: []*record.App{app},
	}}
}

func noon(d day.Day) time.Time { return d.Date().Add(12 * time.Hour) }
