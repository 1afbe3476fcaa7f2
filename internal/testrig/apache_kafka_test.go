package testrig_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func isListening(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// An orderly stop is left to apptest, as each start of a Java machine is slow.
func TestApacheKafkaKeepsRecordsThroughAKill(t *testing.T) {
	broker := testrig.ApacheKafka(t)
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	client, err := kgo.NewClient(kgo.SeedBrokers(broker.Addr()), kgo.DefaultProduceTopic("t"),
		kgo.MetadataMinAge(100*time.Millisecond), kgo.ConsumerGroup("g"))
	must(t, err)
	defer client.Close()
	_, err = kadm.NewClient(client).CreateTopic(ctx, 1, -1, nil, "t")
	must(t, err)

	must(t, client.ProduceSync(ctx, kgo.StringRecord("a")).FirstErr())
	broker.Kill()
	if isListening(broker.Addr()) {
		t.Fatal("the broker still listens")
	}
	must(t, broker.Restart(ctx))
	client.AddConsumeTopics("t")
	for client.PollFetches(ctx).NumRecords() == 0 {
		must(t, ctx.Err())
	}
}

func TestApacheKafkaEndsWithItsOwner(t *testing.T) {
	const ownerVariable = "TESTRIG_BROKER_DIR"
	if dir := os.Getenv(ownerVariable); dir != "" {
		broker, err := testrig.StartApacheKafka(t.Context(), dir)
		must(t, err)
		fmt.Println(broker.Addr())
		_, _ = io.Copy(io.Discard, os.Stdin) // until killed
		return
	}
	testrig.Tool(t, "java")
	testrig.Tool(t, "mvn")

	owner := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	owner.Env = append(os.Environ(), ownerVariable+"="+t.TempDir(), "TMPDIR="+t.TempDir())
	_, err := owner.StdinPipe()
	must(t, err)
	stdout, err := owner.StdoutPipe()
	must(t, err)
	must(t, owner.Start())
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	addr := strings.TrimSpace(line)
	if !isListening(addr) {
		t.Fatalf("the owner printed %q, which is no broker's address", line)
	}

	must(t, owner.Process.Kill())
	_ = owner.Wait()
	testrig.Eventually(t, "the broker has ended with its owner", func() bool { return !isListening(addr) })
}
