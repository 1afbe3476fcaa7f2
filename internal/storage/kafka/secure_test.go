package kafka

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/auth/certificate"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, cfg Config) *kgo.Client {
	t.Helper()
	client, err := cfg.Client(kgo.RequestRetries(0))
	must(t, err)
	t.Cleanup(client.Close)
	return client
}

// eventually allows for a broker that has yet to hear of a user, a topic or a right.
func eventually(t *testing.T, try func() error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var last error
	if retry.Until(ctx, zerolog.Nop(), "", func() error { last = try(); return last }) != nil {
		t.Fatal(last)
	}
}

func saying(err error, words string) error {
	if err == nil || !strings.Contains(err.Error(), words) {
		return errors.Join(errors.New("want an error with: "+words), err)
	}
	return nil
}

func TestASecureApacheKafka(t *testing.T) {
	k := testrig.ApacheKafkaSecure(t, 1)
	owner := Config{
		Brokers: k.SASL, User: "rollcall", Password: k.Password, TLS: &certificate.Client{CA: k.Certificates.CA},
		Topic: "made", Partitions: 2, Replication: 1, Retention: 72 * time.Hour,
	}
	t.Run("logins", func(t *testing.T) { testLogins(t, k, owner) })
	t.Run("new topic", func(t *testing.T) { testNewTopic(t, k, owner) })
	t.Run("admin's topic", func(t *testing.T) { testAdminsTopic(t, k, owner) })
}

func testLogins(t *testing.T, k *testrig.SecureKafka, cfg Config) {
	t.Helper()
	ping := func(cfg Config) error { return connect(t, cfg).Ping(t.Context()) }
	for _, cfg.Mechanism = range []string{"", "scram-sha-256", "SCRAM-SHA-512"} {
		eventually(t, func() error { return ping(cfg) })
		wrong := cfg
		wrong.Password = "hunter2"
		if err := ping(wrong); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s with a wrong password: %v", cfg.Mechanism, err)
		}
	}
	stranger, err := testrig.IssueCertificates(t.TempDir())
	must(t, err)
	cfg.TLS = &certificate.Client{CA: stranger.CA}
	must(t, saying(ping(cfg), "unknown authority"))

	mutual := Config{Brokers: k.MutualTLS, TLS: &certificate.Client{CA: k.Certificates.CA}}
	if ping(mutual) == nil {
		t.Error("the broker let in a client with no certificate")
	}
	mutual.TLS.Cert, mutual.TLS.Key = k.Certificates.Client, k.Certificates.Client
	must(t, ping(mutual))
}

func testNewTopic(t *testing.T, k *testrig.SecureKafka, cfg Config) {
	t.Helper()
	client := connect(t, cfg)
	eventually(t, func() error { _, err := cfg.Ensure(t.Context(), client); return err })
	described, err := k.Admin.DescribeTopicConfigs(t.Context(), cfg.Topic)
	must(t, err)
	got := map[string]string{}
	for _, setting := range described[0].Configs {
		got[setting.Key] = setting.MaybeValue()
	}
	if got["retention.ms"] != "259200000" {
		t.Errorf("the topic has %v", got)
	}
	if risks, err := cfg.Inspect(t.Context(), client, 1_000_000); err != nil || len(risks) > 0 {
		t.Errorf("our own topic is risky: %v, %v", risks, err)
	}
}

func testAdminsTopic(t *testing.T, k *testrig.SecureKafka, cfg Config) {
	t.Helper()
	ctx := t.Context()
	cfg.User, cfg.Topic = "guest", "given"
	allow := func(acls *kadm.ACLBuilder, operations ...kadm.ACLOperation) {
		_, err := k.Admin.CreateACLs(ctx, acls.Allow("User:guest").AllowHosts().ResourcePatternType(kadm.ACLPatternLiteral).Operations(operations...))
		must(t, err)
	}
	allow(kadm.NewACLs().Topics(cfg.Topic), kadm.OpRead, kadm.OpWrite, kadm.OpDescribeConfigs)
	client := connect(t, cfg)
	eventually(t, func() error { _, err := cfg.Ensure(ctx, client); return saying(err, "have an admin") })

	_, err := k.Admin.CreateTopic(ctx, 3, 1, map[string]*string{"cleanup.policy": new("compact,delete"), "max.message.bytes": new("1000")}, cfg.Topic)
	must(t, err)
	eventually(t, func() error { _, err := cfg.Inspect(ctx, client, 1001); return saying(err, "is compacted") })
	_, err = k.Admin.AlterTopicConfigs(ctx, []kadm.AlterConfig{{Name: "cleanup.policy", Value: new("delete")}}, cfg.Topic)
	must(t, err)
	eventually(t, func() error {
		risks, _ := cfg.Inspect(ctx, client, 1001)
		return saying(errors.New(strings.Join(risks, "; ")), "max.message.bytes")
	})

	expectInUse := func(has, want int32, wantErr error) {
		t.Helper()
		eventually(t, func() error {
			topic, _ := cfg.Ensure(ctx, client)
			if topic.Partitions != has {
				return errors.New("the topic has other partitions")
			}
			if got, err := cfg.PartitionsInUse(ctx, client, topic, 0); !errors.Is(err, wantErr) || got != want {
				return errors.Join(errors.New("other partitions are in use"), err)
			}
			return nil
		})
	}
	expectInUse(3, 3, ErrNoNote)
	allow(kadm.NewACLs().Groups("given.layout"), kadm.OpRead)
	expectInUse(3, 3, nil)
	_, err = k.Admin.UpdatePartitions(ctx, 6, cfg.Topic)
	must(t, err)
	must(t, cfg.renewNote(ctx))
	expectInUse(6, 3, nil)
	cfg.UseAddedPartitions = true
	expectInUse(6, 6, nil)
	cfg.UseAddedPartitions = false
	expectInUse(6, 6, nil)
}
