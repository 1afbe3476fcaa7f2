package processor

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
)

type metrics struct {
	stored       prometheus.Counter
	duplicates   prometheus.Counter
	replayed     prometheus.Counter
	repaired     prometheus.Counter
	setAside     prometheus.Counter
	failures     prometheus.Counter
	lost         prometheus.Counter
	batchSeconds prometheus.Histogram
	lag          *prometheus.GaugeVec
	filterBytes  *prometheus.GaugeVec
}

func newMetrics(registry prometheus.Registerer) metrics {
	factory := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	perPartition := func(name, help string) *prometheus.GaugeVec {
		return factory.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, []string{"partition"})
	}
	return metrics{
		stored: counter("rollcall_processor_stored_requests_total",
			"Requests stored in ClickHouse."),
		duplicates: counter("rollcall_processor_duplicate_requests_total",
			"Requests dropped for a repeated request id."),
		replayed: counter("rollcall_processor_replayed_records_total",
			"Records dropped because ingest or an import sent them again."),
		repaired: counter("rollcall_processor_repaired_pings_total",
			"Pings whose freshness value had come before."),
		setAside: counter("rollcall_processor_set_aside_records_total",
			"Report records and Kafka records that could not be used."),
		failures: counter("rollcall_processor_failures_total",
			"Attempts to store a batch that failed and were repeated."),
		lost: counter("rollcall_processor_lost_records_total",
			"Records that Kafka deleted before they were stored."),
		batchSeconds: factory.NewHistogram(prometheus.HistogramOpts{
			Name:    "rollcall_processor_batch_seconds",
			Help:    "Time to store one batch.",
			Buckets: prometheus.ExponentialBuckets(0.01, 2.5, 9),
		}),
		lag:         perPartition("rollcall_processor_lag_records", "Records in Kafka after the last stored batch."),
		filterBytes: perPartition("rollcall_processor_filter_bytes", "Memory of the duplicate filter."),
	}
}

func (m *metrics) count(t rows.Totals) {
	m.stored.Add(float64(t.Stored))
	m.duplicates.Add(float64(t.Duplicates))
	m.replayed.Add(float64(t.Replayed))
	m.repaired.Add(float64(t.Repaired))
	m.setAside.Add(float64(t.SetAside))
}

func (m *metrics) forget(partition prometheus.Labels) {
	m.lag.Delete(partition)
	m.filterBytes.Delete(partition)
}
