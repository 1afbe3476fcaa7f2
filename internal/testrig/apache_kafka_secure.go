package testrig

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
)

// secureProperties has four listeners. The last two are for the brokers and for the test as their admin.
const secureProperties = `process.roles=broker,controller
node.id=%[1]d
listeners=SASL_SSL://%[2]s,SSL://%[3]s,PLAINTEXT://%[4]s,CONTROLLER://%[5]s
listener.security.protocol.map=SASL_SSL:SASL_SSL,SSL:SSL,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
inter.broker.listener.name=PLAINTEXT
controller.listener.names=CONTROLLER
controller.quorum.voters=%[6]s
log.dirs=data
offsets.topic.replication.factor=%[7]d
offsets.topic.num.partitions=3
group.initial.rebalance.delay.ms=0
controller.quorum.fetch.timeout.ms=6000
controller.quorum.election.timeout.ms=3000
initial.broker.registration.timeout.ms=300000
log.cleaner.dedupe.buffer.size=2097152
auto.create.topics.enable=false
ssl.keystore.type=PEM
ssl.keystore.location=%[8]s
ssl.truststore.type=PEM
ssl.truststore.location=%[9]s
listener.name.ssl.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required \
  user_rollcall="%[10]s" user_guest="%[10]s";
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:rollcall;User:CN=rollcall
`

// SecureKafka is a cluster of Apache Kafka. The user rollcall may do anything, by any mechanism or by
// its certificate. The user guest logs in with PLAIN, and may do only what Admin allows it.
type SecureKafka struct {
	Brokers []*Broker
	// SASL and MutualTLS are the brokers' addresses. Both speak TLS.
	SASL, MutualTLS []string
	Certificates    Certificates
	Password        string
	Admin           *kadm.Client
}

// ApacheKafkaSecure is StartSecureKafka for this test alone.
func ApacheKafkaSecure(t testing.TB, brokers int) *SecureKafka {
	t.Helper()
	SkipIfShort(t, "runs Java")
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout+startTimeout)
	defer cancel()
	k, err := StartSecureKafka(ctx, t.TempDir(), brokers)
	require(t, err)
	t.Cleanup(k.Kill)
	return k
}

// StartSecureKafka returns once every broker serves. A login by SCRAM may fail for a moment longer.
func StartSecureKafka(ctx context.Context, dir string, brokers int) (_ *SecureKafka, err error) {
	k := &SecureKafka{Brokers: make([]*Broker, brokers), Password: rand.Text()}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	k.Certificates, err = IssueCertificates(dir)
	if err != nil {
		return nil, err
	}
	addresses, err := freeListeners(ctx, brokers)
	if err != nil {
		return nil, err
	}
	var voters, plaintext []string
	for id, listeners := range addresses {
		k.SASL = append(k.SASL, listeners.sasl)
		k.MutualTLS = append(k.MutualTLS, listeners.mutualTLS)
		plaintext = append(plaintext, listeners.plaintext)
		voters = append(voters, fmt.Sprintf("%d@%s", id, listeners.controller))
	}

	// The brokers must start together, as none serves until they have a quorum.
	starting, startCtx := errgroup.WithContext(ctx)
	for id, listeners := range addresses {
		properties := fmt.Sprintf(secureProperties,
			id, listeners.sasl, listeners.mutualTLS, listeners.plaintext, listeners.controller,
			strings.Join(voters, ","), brokers, k.Certificates.Server, k.Certificates.CA, k.Password)
		brokerDir := filepath.Join(dir, strconv.Itoa(id))
		starting.Go(func() (err error) {
			k.Brokers[id], err = startBroker(startCtx, brokerDir, listeners.plaintext, properties)
			return err
		})
	}
	err = starting.Wait()
	if err == nil {
		err = k.addUser(ctx, plaintext)
	}
	if err != nil {
		k.Kill()
		return nil, err
	}
	return k, nil
}

// brokerListeners holds the addresses of one broker.
type brokerListeners struct {
	sasl, mutualTLS, plaintext, controller string
}

func freeListeners(ctx context.Context, brokers int) ([]brokerListeners, error) {
	const portsPerBroker = 4
	ports, err := freePorts(ctx, portsPerBroker*brokers)
	if err != nil {
		return nil, err
	}
	var all []brokerListeners
	for own := range slices.Chunk(ports, portsPerBroker) {
		all = append(all, brokerListeners{
			sasl:       loopbackAddr(own[0]),
			mutualTLS:  loopbackAddr(own[1]),
			plaintext:  loopbackAddr(own[2]),
			controller: loopbackAddr(own[3]),
		})
	}
	return all, nil
}

// addUser connects Admin, and gives the user rollcall its SCRAM credentials.
func (k *SecureKafka) addUser(ctx context.Context, addresses []string) (err error) {
	k.Admin, err = kadm.NewOptClient(kgo.SeedBrokers(addresses...))
	if err != nil {
		return err
	}
	for _, mechanism := range []kadm.ScramMechanism{kadm.ScramSha256, kadm.ScramSha512} {
		user := kadm.UpsertSCRAM{User: "rollcall", Mechanism: mechanism, Iterations: 4096, Password: k.Password}
		altered, err := k.Admin.AlterUserSCRAMs(ctx, nil, []kadm.UpsertSCRAM{user})
		if err := errors.Join(err, altered.Error()); err != nil {
			return fmt.Errorf("add a SCRAM user: %w", err)
		}
	}
	return nil
}

// Kill ends every broker.
func (k *SecureKafka) Kill() {
	if k.Admin != nil {
		k.Admin.Close()
	}
	for _, broker := range k.Brokers {
		if broker != nil {
			broker.Kill()
		}
	}
}
