package producer

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// logWatch notes whether a line with some text has been logged.
type logWatch struct {
	text string
	seen atomic.Bool
}

func (w *logWatch) Write(line []byte) (int, error) {
	if strings.Contains(string(line), w.text) {
		w.seen.Store(true)
	}
	return len(line), nil
}

func TestTheSpoolWaitsForBrokersWithTopicIDs(t *testing.T) {
	r := newRig(t, 2)
	old, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.MaxVersions(kversion.V2_7_0()), kfake.SeedTopics(2, "t"))
	r.must(err)
	defer old.Close()
	cfg := r.cfg
	cfg.Brokers = old.ListenAddrs()
	cfg.User = ""

	r.add(10, 100)
	refusal := &logWatch{text: "no topic ids"}
	stop := r.run(New(r.dir, cfg, zerolog.New(refusal), prometheus.NewRegistry()))
	r.eventually("the reason is logged", refusal.seen.Load)
	stop()

	r.reopen()
	r.drain()
	r.expectEachOnce(r.read())
}

func TestRecordsHaveTheChosenCompression(t *testing.T) {
	r := newRig(t, 1)
	// The numbers are those of a record batch's attributes in Kafka's protocol.
	codecs := map[string]uint8{"none": 0, "gzip": 1, "": 2, "Snappy": 2, "lz4": 3, "zstd": 4}
	for name, want := range codecs {
		value, err := (&record.Record{Version: 1, Refusal: &record.Refusal{Sample: make([]byte, 1000)}}).MarshalVT()
		r.must(err)
		var batch spool.Batch
		copy(batch.Add(0, len(value)), value)
		r.must(r.queue.Append(&batch))

		r.cfg.Compression = name
		r.drain()
		batches := r.read().batches[0]
		if got := batches[len(batches)-1].CompressionType; got != want {
			t.Errorf("%q gives codec %d, want %d", name, got, want)
		}
	}
}
