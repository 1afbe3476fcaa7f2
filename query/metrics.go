package query

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

const (
	snapshotInterval = time.Minute
	// snapshotTimeout keeps a slow ClickHouse from failing the scrape, and so the other metrics.
	snapshotTimeout = 3 * time.Second
)

var (
	appLabels     = []string{"app_id", "app_name"} // Kubernetes has a label called app.
	releaseLabels = []string{"app_id", "app_name", "version"}

	takenMetric = prometheus.NewDesc("rollcall_query_snapshot_timestamp_seconds",
		"When the pending records and the figures of apps and releases were read; 0 until they have been.", nil, nil)
	pendingMetric = prometheus.NewDesc("rollcall_query_pending_records",
		"Records that cannot be queried yet, whether or not a processor runs.", nil, nil)
	lastRequestMetric = prometheus.NewDesc("rollcall_app_last_request_timestamp_seconds",
		"When the app's latest stored request was received.", appLabels, nil)
	rollCallMetric = prometheus.NewDesc("rollcall_app_clients",
		"The app's roll call today.", appLabels, nil)
	activeMetric = prometheus.NewDesc("rollcall_app_active_clients",
		"The app's active clients today.", appLabels, nil)
	finishedMetric = prometheus.NewDesc("rollcall_release_installs",
		"Installs and updates that succeeded or failed, yesterday and today.", releaseLabels, nil)
	failureMetric = prometheus.NewDesc("rollcall_release_failure_ratio",
		"The share of them that failed.", releaseLabels, nil)
	regressedMetric = prometheus.NewDesc("rollcall_release_worse",
		"1 if the release fails clearly more often than the one before.", releaseLabels, nil)
	failingMetric = prometheus.NewDesc("rollcall_release_failing",
		"1 if the release is worse than the one before, or clearly above the limit for its failure rate.",
		releaseLabels, nil)
)

// snapshotCollector serves the latest snapshot as metrics. ClickHouse is asked only when someone scrapes.
type snapshotCollector struct {
	server   *Server
	failures prometheus.Counter
	latest   atomic.Pointer[snapshot]
	wanted   chan chan struct{} // each is closed once latest is as fresh as it will get
}

func newSnapshotCollector(s *Server) *snapshotCollector {
	c := &snapshotCollector{
		server: s,
		wanted: make(chan chan struct{}),
		failures: promauto.With(s.cfg.Metrics).NewCounter(prometheus.CounterOpts{
			Name: "rollcall_query_snapshot_failures_total",
			Help: "Readings of those figures that failed, and left the earlier ones.",
		}),
	}
	if s.cfg.Metrics != nil {
		s.cfg.Metrics.MustRegister(c)
	}
	return c
}

// run takes snapshots, one at a time, until ctx ends.
func (c *snapshotCollector) run(ctx context.Context) {
	var tried time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case done := <-c.wanted:
			if c.server.cfg.Now().Sub(tried).Abs() >= snapshotInterval {
				c.refresh(ctx)
				tried = c.server.cfg.Now()
			}
			close(done)
		}
	}
}

func (c *snapshotCollector) refresh(ctx context.Context) {
	snap, err := c.server.takeSnapshot(ctx)
	if err == nil {
		c.latest.Store(snap)
	} else if ctx.Err() == nil {
		c.failures.Inc()
		c.server.throttledLog.Warn().Err(err).Msg("cannot read the metrics of apps and releases")
	}
}

func (*snapshotCollector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{
		takenMetric, pendingMetric, lastRequestMetric, rollCallMetric, activeMetric, finishedMetric,
		failureMetric, regressedMetric,
		failingMetric,
	} {
		out <- desc
	}
}

func (c *snapshotCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	snap := c.freshSnapshot()
	if snap == nil {
		gauge(takenMetric, 0)
		return
	}
	gauge(takenMetric, float64(snap.taken.Unix()))
	gauge(pendingMetric, float64(snap.pending))
	for _, app := range snap.apps {
		if app.LastHeard != nil {
			gauge(lastRequestMetric, float64(app.LastHeard.Unix()), app.ID, app.Name)
		}
		gauge(rollCallMetric, float64(app.RollCall), app.ID, app.Name)
		gauge(activeMetric, float64(app.Active), app.ID, app.Name)
		for _, release := range app.releases {
			gauge(finishedMetric, float64(release.Succeeded+release.Failed), app.ID, app.Name, release.Release)
			gauge(failureMetric, *release.FailureRate, app.ID, app.Name, release.Release)
			gauge(regressedMetric, oneIf(release.Worse), app.ID, app.Name, release.Release)
			gauge(failingMetric, oneIf(release.Failing), app.ID, app.Name, release.Release)
		}
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// freshSnapshot asks run for a new snapshot, and returns the latest one when that is done or the timeout has passed.
func (c *snapshotCollector) freshSnapshot() *snapshot {
	done := make(chan struct{})
	timeout := time.After(snapshotTimeout)
	select {
	case c.wanted <- done:
		select {
		case <-done:
		case <-timeout:
		}
	case <-timeout:
	}
	return c.latest.Load()
}
