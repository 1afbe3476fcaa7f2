package testrig

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// zooKeeperJar is where Debian's package libzookeeper-java puts it.
const zooKeeperJar = "/usr/share/java/zookeeper.jar"

// zooKeeperConfig takes the data folder and the port.
const zooKeeperConfig = `dataDir=%s
clientPortAddress=127.0.0.1
clientPort=%d
admin.enableServer=false
forceSync=no
`

// ZooKeeper starts a server on loopback for this test alone, and returns its port.
func ZooKeeper(t testing.TB) int {
	t.Helper()
	java := Tool(t, "java")
	if _, err := os.Stat(zooKeeperJar); err != nil {
		Missing(t, err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), startTimeout)
	defer cancel()
	port, err := engine.FreePort(ctx)
	require(t, err)
	dir := t.TempDir()
	config := filepath.Join(dir, "zoo.cfg")
	require(t, os.WriteFile(config, fmt.Appendf(nil, zooKeeperConfig, dir, port), 0o600))
	process, err := StartProcess(exec.Command(java, "-Xmx128m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1",
		"-cp", zooKeeperJar, "org.apache.zookeeper.server.ZooKeeperServerMain", config))
	require(t, err)
	t.Cleanup(process.Kill)
	for !zooKeeperServes(ctx, port) {
		if retry.Sleep(ctx, 50*time.Millisecond) != nil {
			t.Fatalf("ZooKeeper did not start:\n%s", process.Output())
		}
	}
	return port
}

// zooKeeperServes asks for the server's status, because ZooKeeper listens for a while before it accepts sessions.
func zooKeeperServes(ctx context.Context, port int) bool {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", loopbackAddr(port))
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second)) // Any failure shows in the response.
	_, _ = io.WriteString(conn, "srvr")
	response, _ := io.ReadAll(conn)
	return strings.Contains(string(response), "Mode: standalone")
}
