package query_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
	"github.com/rollcall-telemetry/rollcall/query"
)

func TestMetricsOfAppsIgnoreAFlood(t *testing.T) {
	start := time.Date(2026, 3, 10, 8, 0, 0, 0, time.UTC)
	p := pipeline.StartForTest(t, pipeline.TestConfig(t, 1), start)
	send := func(times int, app func(i int) string) {
		t.Helper()
		var body strings.Builder
		body.WriteString(`<request protocol="3.0">`)
		for i := range times {
			body.WriteString(app(i))
		}
		resp, err := http.Post(p.Clients+"/service/update2", "text/xml", strings.NewReader(body.String()+`</request>`))
		if err != nil || resp.Body.Close() != nil || resp.StatusCode != http.StatusOK {
			t.Fatal(resp, err)
		}
	}
	ping := func(id string) string { return `<app appid="` + id + `" version="1.0"><ping r="-1"/></app>` }
	update := func(version string, result int) string {
		return fmt.Sprintf(`<app appid="real" version="1.0" nextversion="%s"><event eventtype="3" eventresult="%d"/></app>`, version, result)
	}
	send(1, func(int) string { return ping("named") })
	for i := range 40 {
		send(1, func(int) string { return ping("real") })
		send(1, func(int) string { return update("2.0", 1) })
		send(1, func(int) string { return update("3.0", i%2) })
	}
	send(500, func(i int) string { return ping(fmt.Sprint("made-up-", i)) })
	send(500, func(i int) string { return update(fmt.Sprint("9.", i), 0) })

	var clock atomic.Int64
	registry := prometheus.NewRegistry()
	role := query.New(query.Config{
		Database: database.Config{DSN: p.DSN, Zone: time.UTC}, Kafka: p.Kafka, Log: p.Log, Metrics: registry,
		Now:     func() time.Time { return time.Unix(clock.Load(), 0) },
		AppName: func(id string) string { return map[string]string{"named": "Named"}[id] },
	})
	ctx, stop := context.WithTimeout(t.Context(), 3*time.Minute)
	stopped := make(chan error)
	go func() { stopped <- role.Run(ctx) }()
	defer func() {
		stop()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	}()
	expect := func(now, taken time.Time, want map[string]float64) {
		t.Helper()
		if _, err := p.API.Settled(ctx); err != nil {
			t.Fatal(err)
		}
		clock.Store(now.Unix())
		got := scrape(t, registry)
		for got["query_snapshot_timestamp_seconds"] < float64(taken.Unix()) && ctx.Err() == nil {
			got = scrape(t, registry)
		}
		if want["query_snapshot_timestamp_seconds"] = float64(taken.Unix()); !maps.Equal(got, want) {
			t.Errorf("at %s:\n got %v\nwant %v", now, got, want)
		}
	}

	want := map[string]float64{
		"query_pending_records": 0,
		"app_clients real ":     40, "app_active_clients real ": 0, "app_last_request_timestamp_seconds real ": float64(start.Unix()),
		"app_clients named Named": 1, "app_active_clients named Named": 0, "app_last_request_timestamp_seconds named Named": float64(start.Unix()),
		"release_installs real  2.0": 40, "release_failure_ratio real  2.0": 0, "release_worse real  2.0": 0,
		"release_installs real  3.0": 40, "release_failure_ratio real  3.0": 0.5, "release_worse real  3.0": 1,
		"release_failing real  2.0": 0, "release_failing real  3.0": 1,
	}
	expect(start, start, want)

	soon, later := start.Add(30*time.Second), start.Add(time.Minute)
	p.SetClock(soon)
	send(1, func(int) string { return ping("real") })
	expect(soon, start, want)
	want["app_clients real "], want["app_last_request_timestamp_seconds real "] = 41, float64(soon.Unix())
	expect(later, later, want)
}

// scrape returns the gauges, by their names and their labels' values.
func scrape(t *testing.T, registry *prometheus.Registry) map[string]float64 {
	t.Helper()
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	gauges := map[string]float64{}
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			key := []string{strings.TrimPrefix(family.GetName(), "rollcall_")}
			for _, label := range metric.GetLabel() {
				key = append(key, label.GetValue())
			}
			if metric.GetGauge() != nil {
				gauges[strings.Join(key, " ")] = metric.GetGauge().GetValue()
			}
		}
	}
	return gauges
}
