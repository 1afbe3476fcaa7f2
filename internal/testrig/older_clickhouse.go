package testrig

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// chdbVariable names a folder in which pip has installed a release of chdb, which holds ClickHouse. Every ClickHouse
// that a test starts is then of that release, except for the one inside `rollcall up`. `make test-clickhouse` sets it.
const chdbVariable = "TESTRIG_CHDB"

var (
	//go:embed chdb_server.py
	chdbServer string
	//go:embed chdb_front.py
	chdbFront string
)

// usesFront reports whether the chosen release has only the engine, and so needs chdb_front.py to speak for it.
// The package chdb holds a whole clickhouse-server, but its successor chdb-core does not.
func usesFront() bool {
	dir := os.Getenv(chdbVariable)
	found, _ := filepath.Glob(filepath.Join(dir, "chdb_core-*.dist-info")) // A bad pattern finds nothing.
	return dir != "" && len(found) > 0
}

// NeedsWholeServer skips a test that needs users, clusters or a server's configuration, if the ClickHouse has none.
func NeedsWholeServer(t testing.TB) {
	t.Helper()
	if usesFront() {
		t.Skip("this release of chdb has no clickhouse-server")
	}
}

// olderClickHouseConfig takes the folder, the port, the password, and then the users, profiles and settings to add.
const olderClickHouseConfig = `<clickhouse>
	<path>%s/</path>
	<listen_host>127.0.0.1</listen_host>
	<tcp_port>%d</tcp_port>
	<logger><level>fatal</level><console>1</console></logger>
	<async_load_databases>false</async_load_databases>
	<shutdown_wait_unfinished>0</shutdown_wait_unfinished>
	<background_schedule_pool_size>16</background_schedule_pool_size>
	<users>
		<default><password>%[3]s</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile></default>
		<rollcall><password>%[3]s</password><networks><ip>127.0.0.1</ip></networks><profile>default</profile></rollcall>
		%s
	</users>
	<profiles><default/>%s</profiles>
	%s
</clickhouse>`

// runChild is engine.RunChild, with the ClickHouse that the environment asks for.
func runChild() (isChild bool, err error) {
	if os.Getenv(chdbVariable) == "" {
		return engine.RunChild()
	}
	return engine.RunChildWith(serveOlderClickHouse)
}

func writeOlderClickHouseConfig(node engine.Node) error {
	dir, err := filepath.Abs("db")
	if err != nil {
		return err
	}
	config := fmt.Sprintf(olderClickHouseConfig, dir, node.Port, node.Password, node.Users, node.Profiles, node.Server)
	return os.WriteFile("config.xml", []byte(config), 0o600)
}

func serveOlderClickHouse(ctx context.Context, node engine.Node) error {
	script := chdbServer
	if usesFront() {
		script = chdbFront
	} else if err := writeOlderClickHouseConfig(node); err != nil {
		return err
	}
	server := exec.CommandContext(ctx, "python3", "-c", script, os.Getenv(chdbVariable), strconv.Itoa(node.Port))
	server.Env = append(os.Environ(), "CLICKHOUSE_WATCHDOG_ENABLE=0")
	server.Stderr = os.Stderr
	server.SysProcAttr = endWithParent()
	// Ending the context kills it. That is quick, and what Rollcall stores is synced.
	if err := server.Run(); ctx.Err() == nil {
		return err
	}
	return nil
}
