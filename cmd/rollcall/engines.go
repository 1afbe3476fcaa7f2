package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/auth/certificate"
	"github.com/rollcall-telemetry/rollcall/internal/cli/secret"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// kafkaFlags and clickHouseFlags each have a Validate method, which also reads the password files. Kong calls it for a
// command that embeds just one of them. A command that embeds both, or has its own Validate, must call them itself.

type kafkaFlags struct {
	Kafka                   []string `group:"Kafka" help:"Kafka brokers, in place of the embedded one." placeholder:"HOST:PORT"`
	KafkaTopic              string   `group:"Kafka" help:"The topic, which is created if it is missing." default:"rollcall"`
	KafkaPartitions         uint16   `group:"Kafka" help:"Partitions of a new topic (default: 4, or 1 when embedded)." placeholder:"N"`
	KafkaReplication        uint8    `group:"Kafka" help:"Replicas of a new topic, of which a majority must take each record (default: the brokers')." placeholder:"N"`
	KafkaRetention          duration `group:"Kafka" help:"How long a new topic keeps records (default: the brokers')." placeholder:"TIME"`
	KafkaUseAddedPartitions bool     `group:"Kafka" help:"Take up partitions that were added to the topic. For one --dedup-window, a copy of an earlier request may then count."`
	KafkaCompression        string   `group:"Kafka" help:"How records are compressed: snappy (the default), gzip, lz4, zstd or none." placeholder:"NAME"`
	KafkaUser               string   `group:"Kafka" help:"User for SASL." placeholder:"NAME"`
	KafkaPassword           string   `group:"Kafka" help:"Its password; better given in the environment, or in a file." placeholder:"SECRET"`
	KafkaPasswordFile       string   `group:"Kafka" help:"A file with that password." placeholder:"FILE"`
	KafkaSasl               string   `group:"Kafka" help:"The mechanism: PLAIN (the default), SCRAM-SHA-256 or SCRAM-SHA-512." placeholder:"NAME"`
	KafkaTLS                bool     `group:"Kafka" name:"kafka-tls" help:"Speak TLS to the brokers. Each of the next three implies it."`
	KafkaCA                 string   `group:"Kafka" name:"kafka-ca" help:"PEM certificates to trust, in place of the system's." placeholder:"FILE"`
	KafkaCert               string   `group:"Kafka" help:"A PEM certificate chain for mutual TLS." placeholder:"FILE"`
	KafkaKey                string   `group:"Kafka" help:"Its PEM key." placeholder:"FILE"`

	kafkaSecret string
	kafkaFiles  certificate.Client
}

func (f *kafkaFlags) Validate() (err error) {
	f.kafkaSecret, err = secret.Read("--kafka-password", f.KafkaPassword, f.KafkaPasswordFile)
	if err != nil {
		return err
	}
	f.kafkaFiles, err = tlsFiles("--kafka", f.KafkaCA, f.KafkaCert, f.KafkaKey)
	if err != nil {
		return err
	}
	if f.KafkaUser == "" && (f.KafkaSasl != "" || f.KafkaPasswordFile != "") {
		return errors.New("--kafka-sasl and --kafka-password-file need --kafka-user")
	}
	return f.kafka().Check()
}

func (f *kafkaFlags) kafka() kafka.Config {
	cfg := kafka.Config{
		Brokers:            trimmed(f.Kafka),
		Topic:              f.KafkaTopic,
		Partitions:         int32(cmp.Or(f.KafkaPartitions, 4)),
		Replication:        int16(f.KafkaReplication),
		Retention:          time.Duration(f.KafkaRetention),
		UseAddedPartitions: f.KafkaUseAddedPartitions,
		Compression:        f.KafkaCompression,
		User:               f.KafkaUser,
		Password:           f.kafkaSecret,
		Mechanism:          f.KafkaSasl,
	}
	if f.KafkaTLS || f.kafkaFiles != (certificate.Client{}) {
		cfg.TLS = &f.kafkaFiles
	}
	return cfg
}

type clickHouseFlags struct {
	Clickhouse             string `group:"ClickHouse" help:"ClickHouse, in place of the embedded one: clickhouse://user:password@host:9000/database. It takes several hosts with commas, and ?secure=true for TLS." placeholder:"DSN"`
	ClickhousePassword     string `group:"ClickHouse" help:"The password, in place of the DSN's; better given in the environment, or in a file." placeholder:"SECRET"`
	ClickhousePasswordFile string `group:"ClickHouse" help:"A file with that password." placeholder:"FILE"`
	ClickhouseCluster      string `group:"ClickHouse" help:"The cluster, of the server's remote_servers, whose shards and replicas hold the data." placeholder:"NAME"`
	ClickhouseCA           string `group:"ClickHouse" name:"clickhouse-ca" help:"PEM certificates to trust, in place of the system's. It implies TLS." placeholder:"FILE"`
	ClickhouseCert         string `group:"ClickHouse" help:"A PEM certificate chain for mutual TLS." placeholder:"FILE"`
	ClickhouseKey          string `group:"ClickHouse" help:"Its PEM key." placeholder:"FILE"`

	clickHouseSecret string
	clickHouseFiles  certificate.Client
}

func (f *clickHouseFlags) Validate() (err error) {
	if f.Clickhouse == "" {
		if f.ClickhouseCluster != "" {
			return errors.New("--clickhouse-cluster needs --clickhouse")
		}
		return nil
	}
	f.clickHouseSecret, err = secret.Read("--clickhouse-password", f.ClickhousePassword, f.ClickhousePasswordFile)
	if err != nil {
		return err
	}
	f.clickHouseFiles, err = tlsFiles("--clickhouse", f.ClickhouseCA, f.ClickhouseCert, f.ClickhouseKey)
	if err != nil {
		return err
	}
	return f.clickHouse().Check()
}

// clickHouse leaves Zone unset. Only the servers have --day-zone, and the other commands use the stored one.
func (f *clickHouseFlags) clickHouse() database.Config {
	return database.Config{
		DSN:      f.Clickhouse,
		Password: f.clickHouseSecret,
		TLS:      f.clickHouseFiles,
		Cluster:  f.ClickhouseCluster,
	}
}

// tlsFiles makes the paths absolute, as a command that runs in another folder may read them from running.json.
func tlsFiles(prefix, ca, cert, key string) (files certificate.Client, err error) {
	if (cert == "") != (key == "") {
		return files, fmt.Errorf("%s-cert and %[1]s-key go together", prefix)
	}
	files = certificate.Client{CA: ca, Cert: cert, Key: key}
	for _, path := range []*string{&files.CA, &files.Cert, &files.Key} {
		if *path == "" {
			continue
		}
		*path, err = filepath.Abs(*path)
		if err != nil {
			return files, err
		}
	}
	return files, nil
}
