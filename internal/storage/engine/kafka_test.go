package engine_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

const (
	topic = "records"
	group = "readers"
)

// broker is an embedded Kafka with one topic of one partition.
type broker struct {
	*engine.Kafka
	t   *testing.T
	dir string
	log *logBuffer
}

func startKafka(t *testing.T, dir string) *broker {
	t.Helper()
	log := new(logBuffer)
	kafka, err := engine.StartKafka(bounded(t), engine.Config{Dir: dir, Log: zerolog.New(log)})
	must(t, err)
	t.Cleanup(func() { must(t, kafka.Stop()) })
	return &broker{Kafka: kafka, t: t, dir: dir, log: log}
}

func startKafkaWithTopic(t *testing.T) *broker {
	t.Helper()
	b := startKafka(t, t.TempDir())
	_, err := b.admin().CreateTopic(bounded(t), 1, 1, nil, topic)
	must(t, err)
	return b
}

func (b *broker) client(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(b.Addr()),
		kgo.SASL(plain.Auth{User: b.User(), Pass: b.Password()}.AsMechanism()),
		kgo.DefaultProduceTopic(topic),
	}, options...)...)
	must(b.t, err)
	b.t.Cleanup(client.Close)
	return client
}

func (b *broker) admin() *kadm.Client { return kadm.NewClient(b.client()) }

func (b *broker) produce(value string) (offset int64) {
	record := kgo.StringRecord(value)
	must(b.t, b.client().ProduceSync(bounded(b.t), record).FirstErr())
	return record.Offset
}

func (b *broker) read(count int, options ...kgo.Opt) string {
	client := b.client(append(options, kgo.ConsumeTopics(topic))...)
	var values []string
	for len(values) < count {
		fetches := client.PollFetches(bounded(b.t))
		must(b.t, fetches.Err())
		fetches.EachRecord(func(r *kgo.Record) { values = append(values, string(r.Value)) })
	}
	return strings.Join(values, " ")
}

func (b *broker) commit(at int64, metadata string) {
	var offsets kadm.Offsets
	offsets.Add(kadm.Offset{Topic: topic, At: at, LeaderEpoch: -1, Metadata: metadata})
	must(b.t, b.admin().CommitAllOffsets(bounded(b.t), group, offsets))
}

func (b *broker) wantCommit(at int64, metadata string) {
	b.t.Helper()
	offsets, err := b.admin().FetchOffsets(bounded(b.t), group)
	must(b.t, err)
	if got, _ := offsets.Lookup(topic, 0); got.At != at || got.Metadata != metadata {
		b.t.Fatalf("committed %d %q, want %d %q", got.At, got.Metadata, at, metadata)
	}
}

func (b *broker) topicID() kadm.TopicID {
	topics, err := b.admin().ListTopics(bounded(b.t), topic)
	must(b.t, err)
	must(b.t, topics.Error())
	return topics[topic].ID
}

func TestKafkaKeepsTopicsRecordsAndCommits(t *testing.T) {
	b := startKafkaWithTopic(t)
	id := b.topicID()
	b.produce("a")
	b.commit(1, "first")
	crash(t, b.PID(), b.log)
	b.wantCommit(1, "first")

	b.produce("b")
	must(t, b.Stop())
	oldPassword := b.Password()
	b = startKafka(t, b.dir)
	if b.Password() == oldPassword {
		t.Error("a new start kept the old password")
	}
	b.produce("c")
	b.commit(3, "second")
	crash(t, b.PID(), b.log)

	b.wantCommit(3, "second")
	if got := b.read(3); got != "a b c" {
		t.Errorf("read %q", got)
	}
	if got := b.topicID(); got != id || id == (kadm.TopicID{}) {
		t.Errorf("the topic's id went from %s to %s", id, got)
	}
}

func TestKafkaFreesDeletedRecordsAndKeepsCounting(t *testing.T) {
	const records, recordSize = 40, 512 << 10
	for name, upTo := range map[string]int64{"to the last offset": records, "to the end": -1} {
		t.Run(name, func(t *testing.T) {
			b := startKafkaWithTopic(t)
			diskUse := func() (size int64) {
				walk(t, b.dir, func(_ string, info fs.FileInfo) { size += info.Size() })
				return size
			}
			producer, value := b.client(), make([]byte, recordSize)
			rand.Read(value)
			for range records {
				must(t, producer.ProduceSync(bounded(t), kgo.SliceRecord(value)).FirstErr())
			}
			before := diskUse()

			var offsets kadm.Offsets
			offsets.AddOffset(topic, 0, upTo, -1)
			for range 2 {
				deleted, err := b.admin().DeleteRecords(bounded(t), offsets)
				must(t, err)
				must(t, deleted.Error())
			}
			if after := diskUse(); before < records*recordSize || after > before/4 {
				t.Errorf("disk use went from %d to %d", before, after)
			}
			crash(t, b.PID(), b.log)
			if got := b.produce("next"); got != records {
				t.Errorf("the next record has offset %d, want %d", got, records)
			}
		})
	}
}

func TestKafkaKeepsCommitsMadeAfterATornOne(t *testing.T) {
	b := startKafkaWithTopic(t)
	b.commit(1, "before")
	must(t, b.Stop())
	path := filepath.Join(b.dir, "log", "groups.log")
	log, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, append(log, log[:15]...), 0o600))

	must(t, b.Restart(bounded(t)))
	b.wantCommit(1, "before")
	b.commit(2, "after")
	crash(t, b.PID(), b.log)
	b.wantCommit(2, "after")
}

func TestKafkaNeverAcknowledgesACommitThatItCannotWrite(t *testing.T) {
	b := startKafkaWithTopic(t)
	path := filepath.Join(b.dir, "log", "groups.log")
	must(t, os.Remove(path))
	must(t, os.Mkdir(path, 0o700))

	var offsets kadm.Offsets
	offsets.AddOffset(topic, 0, 1, -1)
	if kadm.NewClient(b.client(kgo.RequestRetries(0))).CommitAllOffsets(bounded(t), group, offsets) == nil {
		t.Fatal("the commit was acknowledged")
	}
	eventually(t, "the log says why", func() bool { return strings.Contains(b.log.String(), "is a directory") })
	must(t, os.Remove(path))
	eventually(t, "the broker is back", func() bool { return strings.Contains(b.log.String(), "is back") })
	b.commit(1, "")
}

func TestKafkaForgetsGroupMembersOnRestart(t *testing.T) {
	for name, restart := range map[string]func(*broker){
		"clean": func(b *broker) { must(b.t, b.Stop()) },
		"crash": func(b *broker) { must(b.t, syscall.Kill(b.PID(), syscall.SIGKILL)); _ = b.Stop() },
	} {
		t.Run(name, func(t *testing.T) {
			b := startKafkaWithTopic(t)
			b.produce("a")
			// A member that was remembered would hold the partition for longer than read waits.
			member := []kgo.Opt{
				kgo.ConsumerGroup(group), kgo.DisableAutoCommit(),
				kgo.SessionTimeout(4 * testTimeout), kgo.RebalanceTimeout(4 * testTimeout),
			}
			ctx, abandon := context.WithCancel(t.Context())
			defer abandon()
			b.read(1, append(member, kgo.WithContext(ctx))...)
			abandon()
			restart(b)
			startKafka(t, b.dir).read(1, member...)
		})
	}
}

func TestKafkaNeedsItsPassword(t *testing.T) {
	b := startKafkaWithTopic(t)
	for name, options := range map[string][]kgo.Opt{
		"none":  nil,
		"wrong": {kgo.SASL(plain.Auth{User: b.User(), Pass: "wrong"}.AsMechanism())},
	} {
		client, err := kgo.NewClient(append(options, kgo.SeedBrokers(b.Addr()), kgo.RetryTimeout(time.Second))...)
		must(t, err)
		if _, err := kadm.NewClient(client).ListTopics(bounded(t)); err == nil {
			t.Errorf("password %s: the topics were listed", name)
		}
		client.Close()
	}
}

func TestKafkaKeepsNoDeletedRecordAndKnowsItsEnd(t *testing.T) {
	b := startKafkaWithTopic(t)
	var next int64
	produce := func() {
		t.Helper()
		if got := b.produce("secret"); got != next {
			t.Fatalf("the record has offset %d, want %d", got, next)
		}
		next++
	}
	cleanRestart := func() {
		must(t, b.Stop())
		must(t, b.Restart(bounded(t)))
	}
	crashTwice := func() {
		for range 2 {
			must(t, syscall.Kill(b.PID(), syscall.SIGKILL))
			_ = b.Stop() // It reports the kill.
			must(t, b.Restart(bounded(t)))
		}
	}
	tearNextRecord := func() {
		must(t, b.Stop())
		segment := filepath.Join(b.dir, "log", "partitions", topic+"-0", fmt.Sprint(next, ".dat"))
		must(t, os.WriteFile(segment, []byte("half a batch"), 0o600))
		must(t, b.Restart(bounded(t)))
	}
	for _, restart := range []func(){cleanRestart, crashTwice, tearNextRecord} {
		produce()
		var offsets kadm.Offsets
		offsets.AddOffset(topic, 0, next, -1)
		deleted, err := b.admin().DeleteRecords(bounded(t), offsets)
		must(t, err)
		must(t, deleted.Error())
		walk(t, b.dir, func(path string, _ fs.FileInfo) {
			if content, _ := os.ReadFile(path); strings.Contains(string(content), "secret") {
				t.Errorf("%s holds a deleted record", path)
			}
		})
		restart()
	}
	produce()
	crashTwice()
	if got := b.read(1); got != "secret" {
		t.Errorf("read %q, want the one record that was not deleted", got)
	}
	produce()
}
