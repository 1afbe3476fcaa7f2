package doctor

import (
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

const needsBoth = "PROBLEM .*need both Kafka and ClickHouse"

func TestBrokersWithoutTopicIDs(t *testing.T) {
	t.Parallel()
	for _, topics := range []kfake.Opt{kfake.SeedTopics(1, "t"), kfake.SeedTopics(1, "another")} {
		cfg := setup(t)
		_, cfg.Kafka = startBroker(t, topics, kfake.MaxVersions(kversion.V2_7_0()))
		expect(t, cfg, "PROBLEM +The brokers have no topic ids.*Kafka 2.8")
	}
}

func TestEachBadSettingOfATopic(t *testing.T) {
	t.Parallel()
	cfg := setup(t)
	_, cfg.Kafka = startBroker(t, kfake.NumBrokers(3), kfake.SeedTopics(1, "t.doctor-earlier"))
	client, err := cfg.Kafka.Client()
	must(t, err)
	defer client.Close()
	admin := kadm.NewClient(client)
	_, err = admin.CreateTopic(t.Context(), 2, 1, map[string]*string{
		"cleanup.policy": new("compact"), "max.message.bytes": new("100000"), "min.insync.replicas": new("2"),
		"retention.ms": new("3600000"), "retention.bytes": new("5000"),
	}, "t")
	must(t, err)
	topic, err := cfg.Kafka.Describe(t.Context(), client)
	must(t, err)
	_, err = cfg.Kafka.PartitionsInUse(t.Context(), client, topic, 0)
	must(t, err)
	_, err = admin.UpdatePartitions(t.Context(), 5, "t")
	must(t, err)
	expect(t, cfg, "Reached 3 brokers",
		"PROBLEM +Topic t is compacted.*Set its cleanup.policy to delete",
		"PROBLEM .*min.insync.replicas is 2, and it has only 1 replica",
		"warning .*max.message.bytes.*Raise it",
		"warning +One broker alone can acknowledge",
		"warning .*keeps records for only 1h",
		"warning .*keeps only 5000 bytes",
		"warning +Only the first 2 partitions are used",
		"warning +The topic t.doctor-earlier is from another run")
}

func TestAManagedKafka(t *testing.T) {
	t.Parallel()
	cfg := setup(t)
	cfg.ReadOnly = false
	broker, topic := startBroker(t)
	cfg.Kafka = topic
	cfg.Kafka.Retention = 7 * 24 * time.Hour
	broker.ControlKey(kmsg.CreateTopics.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		creation := request.(*kmsg.CreateTopicsRequest)
		isForbidden := func(setting kmsg.CreateTopicsRequestTopicConfig) bool {
			return setting.Name != "cleanup.policy"
		}
		if !slices.ContainsFunc(creation.Topics[0].Configs, isForbidden) {
			return nil, nil, false
		}
		response := creation.ResponseKind().(*kmsg.CreateTopicsResponse)
		response.Topics = []kmsg.CreateTopicsResponseTopic{
			{Topic: creation.Topics[0].Topic, ErrorCode: kerr.PolicyViolation.Code},
		}
		return response, nil, true
	})
	broker.ControlKey(kmsg.Produce.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		produce := request.(*kmsg.ProduceRequest)
		sent := produce.Topics[0]
		var batch kmsg.RecordBatch
		const codecBits, snappy = 0b111, 2
		if batch.ReadFrom(sent.Partitions[0].Records) != nil || batch.Attributes&codecBits != snappy {
			return nil, nil, false
		}
		response := produce.ResponseKind().(*kmsg.ProduceResponse)
		response.Topics = []kmsg.ProduceResponseTopic{{
			Topic: sent.Topic, TopicID: sent.TopicID,
			Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: kerr.UnsupportedCompressionType.Code}},
		}}
		return response, nil, true
	})
	expect(t, cfg, needsBoth, "warning .*forbid Rollcall to set retention.ms",
		"PROBLEM .*refuse snappy.*--kafka-compression")
	cfg.Kafka.Compression = "lz4"
	expect(t, cfg, needsBoth, "ok .*with the compression lz4")
	if broker.TopicInfo("t") != nil {
		t.Error("doctor has created the real topic")
	}
}

func TestReplicasOutOfSync(t *testing.T) {
	settings := map[string]string{"min.insync.replicas": "2"}
	all := []int32{1, 2, 3}
	for inSync, want := range map[int][]level{3: nil, 2: {warning}, 1: {problem}} {
		partitions := kadm.PartitionDetails{
			0: {Partition: 0, Replicas: all, ISR: all},
			1: {Partition: 1, Replicas: all, ISR: all[:inSync]},
		}
		if got := levels(judgeReplicas(partitions, settings)...); !slices.Equal(got, want) {
			t.Errorf("with %d replicas in sync: got %v, want %v", inSync, got, want)
		}
	}
}
