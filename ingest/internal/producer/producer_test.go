package producer

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
)

func TestEntriesOfEverySizeArriveOnceAndInOrder(t *testing.T) {
	r := newRig(t, 3)
	p := r.producer()
	defer r.run(p)()
	for range 2 {
		r.add(1000, 50)
		r.add(4, spool.MaxPayload)
		r.add(20, 30_000)
	}
	r.awaitDrained()
	got := r.read()
	if replays := r.expectEachOnce(got); replays > 0 || len(got.records) != 3 {
		t.Errorf("%d replays, in %d partitions", replays, len(got.records))
	}
	const kafkaDefaultLimit = 1_000_000
	for _, batches := range got.batches {
		for _, batch := range batches {
			if batch.UncompressedBytes > kafkaDefaultLimit {
				t.Errorf("a batch has %d bytes", batch.UncompressedBytes)
			}
		}
	}
	if published := testutil.ToFloat64(p.published); published != float64(r.added) {
		t.Errorf("%v counted as published, want %d", published, r.added)
	}
}

// A client's first round is the one that franz-go is keenest to split.
func TestARoundIsOneBatchPerPartition(t *testing.T) {
	r := newRig(t, 2)
	const starts = 12
	for start := range starts {
		r.add(200*(start+1), 30)
		r.drain()
	}
	got := r.read()
	r.expectEachOnce(got)
	for partition, batches := range got.batches {
		if len(batches) != starts {
			t.Errorf("%d rounds made %d batches in partition %d", starts, len(batches), partition)
		}
	}
}

func TestAnOutageAndARestartLoseNothing(t *testing.T) {
	r := newRig(t, 2)
	stop := r.run(r.producer())
	r.add(100, 50)
	r.awaitDrained()

	r.must(r.broker.Stop())
	r.add(100, 50)
	r.must(r.broker.Restart(t.Context()))
	r.awaitDrained()

	r.must(r.broker.Stop())
	r.add(100, 50)
	stop()
	r.reopen()
	defer r.run(r.producer())()
	r.add(100, 50)
	if pending := r.queue.Stats().Pending; pending != 200 {
		t.Fatalf("with Kafka down, %d records are pending, want 200", pending)
	}
	r.must(r.broker.Restart(t.Context()))
	r.awaitDrained()
	r.expectEachOnce(r.read())
}

func TestAReplayGoesWhereItsFirstCopyWent(t *testing.T) {
	r := newRig(t, 2)
	r.add(60, 50)
	r.reopen()
	// What a crash leaves when Kafka has taken a round, and the spool has not heard of it.
	crashed := t.TempDir()
	r.must(os.CopyFS(crashed, os.DirFS(r.dir)))
	r.drain()
	r.must(os.Rename(filepath.Join(r.dir, layoutFile), filepath.Join(crashed, layoutFile)))

	_, err := r.admin().UpdatePartitions(t.Context(), 5, r.cfg.Topic)
	r.must(err)
	r.dir, r.cfg.UseAddedPartitions = crashed, true
	r.reopen()
	r.drain()
	if got := r.read(); r.expectEachOnce(got) != 60 || len(got.records) != 2 {
		t.Fatalf("want 60 replays, in the first 2 partitions; %d are in use", len(got.records))
	}

	// With nothing to replay, a start takes up the new partitions, however soon requests come.
	r.reopen()
	r.add(60, 50)
	r.drain()
	if got := r.read(); r.expectEachOnce(got) != 60 || len(got.records) != 5 {
		t.Fatalf("want no more replays, and 5 partitions; %d are in use", len(got.records))
	}
}

func TestAddedPartitionsAreNotUsedUnasked(t *testing.T) {
	r := newRig(t, 2)
	inUseAfter := func(what string, want int) {
		t.Helper()
		r.reopen()
		r.add(60, 50)
		r.drain()
		if got := len(r.read().records); got != want {
			t.Fatalf("%s: %d partitions are in use, want %d", what, got, want)
		}
	}
	inUseAfter("the first start", 2)
	_, err := r.admin().UpdatePartitions(t.Context(), 5, r.cfg.Topic)
	r.must(err)
	r.dir = t.TempDir()
	inUseAfter("a new ingest", 2)
	_, err = r.admin().DeleteGroup(t.Context(), r.cfg.Topic+".layout")
	r.must(err)
	inUseAfter("a restart, once Kafka has forgotten", 2)
	r.cfg.UseAddedPartitions = true
	inUseAfter("the flag", 5)
}

func TestARoundCutForAnotherTopicStillGoesInWholeBatches(t *testing.T) {
	r := newRig(t, 1)
	r.add(30, 97_000) // franz-go alone would put ten in a batch
	p, reader := r.producer(), r.queue.Reader()
	defer reader.Close()
	defer p.disconnect()
	p.layout = layout{Version: 1, Topic: 1, Partitions: 8}
	r.must(p.readRound(reader))
	r.must(p.sendRound(t.Context()))

	got := r.read()
	r.expectEachOnce(got)
	for _, batch := range got.batches[0] {
		if batch.UncompressedBytes > maxBatchBytes {
			t.Errorf("a batch of %d bytes shows that the client had to split a round", batch.UncompressedBytes)
		}
	}
}

func TestALayoutThatCannotBeSavedBlocksNothing(t *testing.T) {
	r := newRig(t, 2)
	r.must(os.Mkdir(filepath.Join(r.dir, layoutFile), 0o700))
	r.add(10, 50)
	r.drain()
	r.expectEachOnce(r.read())
}

func TestDamageIsCountedAndBlocksNothing(t *testing.T) {
	r := newRig(t, 1)
	r.add(7, 50)
	r.reopen()
	segments, err := filepath.Glob(filepath.Join(r.dir, "*.spool1"))
	r.must(err)
	r.add(3, 50)
	r.must(os.Remove(segments[0]))

	p := r.producer()
	defer r.run(p)()
	r.awaitDrained()
	if lost, arrived := testutil.ToFloat64(p.lost), len(r.read().records[0]); lost != 7 || arrived != 3 {
		t.Errorf("%v lost and %d arrived, want 7 and 3", lost, arrived)
	}
}
