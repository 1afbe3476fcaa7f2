package testrig_test

import (
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestClickHouseNamesANewDatabaseEachTime(t *testing.T) {
	for range 2 {
		options, err := clickhouse.ParseDSN(testrig.ClickHouse(t))
		must(t, err)
		database := options.Auth.Database
		options.Auth.Database = ""
		conn, err := clickhouse.Open(options)
		must(t, err)
		must(t, conn.Exec(t.Context(), "CREATE DATABASE "+database))
		must(t, conn.Close())
	}
}

func TestKafkaServes(t *testing.T) {
	kafka := testrig.Kafka(t)
	client, err := kgo.NewClient(kgo.SeedBrokers(kafka.Addr()),
		kgo.SASL(plain.Auth{User: kafka.User(), Pass: kafka.Password()}.AsMechanism()))
	must(t, err)
	defer client.Close()
	must(t, client.Ping(t.Context()))
}
