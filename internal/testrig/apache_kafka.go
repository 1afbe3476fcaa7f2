package testrig

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	fetchTimeout    = 5 * time.Minute
	brokerStopGrace = 30 * time.Second
	brokerLogTail   = 4096

	// brokerProperties holds only what a single node needs. It takes the
	// broker's address and the controller's.
	brokerProperties = `process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://%[1]s,CONTROLLER://%[2]s
controller.listener.names=CONTROLLER
controller.quorum.voters=1@%[2]s
log.dirs=data
offsets.topic.replication.factor=1
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
`
	clusterID = "cm9sbGNhbGwtdGVzdHMtMQ"

	// killOnEOF runs a command, and kills its process group when standard input
	// closes, as it does however the process that started it ends.
	killOnEOF = `exec 3<&0; (read -r _ <&3; kill -9 0) & exec "$@"`
)

// Broker is a node of Apache Kafka in KRaft mode, on loopback, with no
// authentication at Addr. It is not restarted unless told, and ends with the process
// that started it. Stop, Kill and Restart must not be called concurrently.
type Broker struct {
	addr, dir, jars string
	process         *os.Process
	exited          chan struct{}
}

// ApacheKafka starts a broker for this test alone. It needs Java 17, and Maven on first use.
func ApacheKafka(t testing.TB) *Broker {
	t.Helper()
	SkipIfShort(t, "runs Java")
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout+startTimeout)
	defer cancel()
	broker, err := StartApacheKafka(ctx, t.TempDir())
	require(t, err)
	t.Cleanup(broker.Kill)
	return broker
}

// StartApacheKafka returns once a broker serves. It keeps its data in dir, and
// its output in broker.log there. The context bounds only the wait.
func StartApacheKafka(ctx context.Context, dir string) (*Broker, error) {
	ports, err := freePorts(ctx, 2)
	if err != nil {
		return nil, err
	}
	addr := loopbackAddr(ports[0])
	return startBroker(ctx, dir, addr, fmt.Sprintf(brokerProperties, addr, loopbackAddr(ports[1])))
}

// startBroker formats the storage and starts the broker. The listener at addr must need no login.
func startBroker(ctx context.Context, dir, addr, properties string) (*Broker, error) {
	if _, err := exec.LookPath("java"); err != nil {
		return nil, fmt.Errorf("running Apache Kafka needs Java 17 or later: %w", err)
	}
	jars, err := kafkaJars(ctx)
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	if err := os.WriteFile(filepath.Join(dir, "server.properties"), []byte(properties), 0o600); err != nil {
		return nil, err
	}

	b := &Broker{addr: addr, dir: dir, jars: jars}
	format := exec.CommandContext(ctx, "java", b.javaArgs("kafka.tools.StorageTool", "format",
		"--ignore-formatted", "--config", "server.properties", "--cluster-id", clusterID)...)
	format.Dir = dir
	if output, err := format.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("format Apache Kafka's storage: %w\n%s", err, output)
	}
	if err := b.Restart(ctx); err != nil {
		return nil, err
	}
	return b, nil
}

// Addr returns the broker's host and port.
func (b *Broker) Addr() string { return b.addr }

// Stop shuts the broker down gracefully and waits for it. Stopping twice is harmless.
func (b *Broker) Stop() error {
	_ = b.process.Signal(syscall.SIGTERM)
	select {
	case <-b.exited:
		return nil
	case <-time.After(brokerStopGrace):
		b.Kill()
		return fmt.Errorf("killed Apache Kafka, as it did not stop within %s:\n%s", brokerStopGrace, b.logTail())
	}
}

// Kill ends the broker as `kill -9` does, and waits for it.
func (b *Broker) Kill() {
	_ = b.process.Kill()
	<-b.exited
}

// Restart starts a stopped or killed broker on the same address and data, and
// returns once it serves.
func (b *Broker) Restart(ctx context.Context) error {
	if b.running() {
		return errors.New("the broker is already running")
	}
	log, err := os.OpenFile(b.logPath(), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	javaArgs := b.javaArgs("kafka.Kafka", "server.properties")
	cmd := exec.Command("sh", append([]string{"-c", killOnEOF, "sh", "java"}, javaArgs...)...)
	cmd.Dir = b.dir
	cmd.Stdout = log
	cmd.Stderr = log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := cmd.StdinPipe(); err != nil { // Wait closes it
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	b.process = cmd.Process
	b.exited = exited
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()

	for !b.serves(ctx) {
		select {
		case <-exited:
			return fmt.Errorf("start Apache Kafka: %s:\n%s", cmd.ProcessState, b.logTail())
		case <-ctx.Done():
			b.Kill()
			return fmt.Errorf("start Apache Kafka: %w:\n%s", ctx.Err(), b.logTail())
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}

func (b *Broker) running() bool {
	select {
	case <-b.exited:
		return false
	default:
		return b.process != nil
	}
}

// serves reports whether the broker lists itself, which it does once the controller has let it in.
func (b *Broker) serves(ctx context.Context) bool {
	client, err := kgo.NewClient(kgo.SeedBrokers(b.addr), kgo.RequestRetries(0))
	if err != nil {
		return false
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	metadata, err := kmsg.NewPtrMetadataRequest().RequestWith(ctx, client)
	return err == nil && len(metadata.Brokers) > 0
}

// javaArgs favours a quick start on few cores over peak speed.
func (b *Broker) javaArgs(mainAndArgs ...string) []string {
	options := []string{"-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-cp", filepath.Join(b.jars, "*")}
	return append(options, mainAndArgs...)
}

func (b *Broker) logPath() string { return filepath.Join(b.dir, "broker.log") }

func (b *Broker) logTail() []byte {
	log, _ := os.ReadFile(b.logPath())
	return log[max(0, len(log)-brokerLogTail):]
}
