package engine_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

const parentArgument = "run-as-parent"

// runParent stands in for `rollcall up`: it starts both engines, prints their
// process ids, and waits to be killed.
func runParent(dir, library string) error {
	ctx := context.Background()
	clickHouse, err := engine.StartClickHouse(ctx, engine.Config{Dir: filepath.Join(dir, "clickhouse"), Library: library})
	if err != nil {
		return err
	}
	kafka, err := engine.StartKafka(ctx, engine.Config{Dir: filepath.Join(dir, "kafka")})
	if err != nil {
		return err
	}
	if err := json.NewEncoder(os.Stdout).Encode([]int{clickHouse.PID(), kafka.PID()}); err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

func TestEnginesEndWithAKilledParentAndMakeWayForTheNext(t *testing.T) {
	dir := t.TempDir()
	parent := exec.CommandContext(t.Context(), os.Args[0], parentArgument, dir, testrig.Library(t))
	parent.Stderr = os.Stderr
	_, err := parent.StdinPipe()
	must(t, err)
	stdout, err := parent.StdoutPipe()
	must(t, err)
	must(t, parent.Start())
	var orphans []int
	must(t, json.NewDecoder(stdout).Decode(&orphans))

	if runtime.GOOS == "linux" { // Even a frozen engine ends there.
		frozen := orphans[0]
		must(t, syscall.Kill(frozen, syscall.SIGSTOP))
		eventually(t, "the engine is frozen", func() bool {
			stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", frozen))
			must(t, err)
			return strings.Contains(string(stat), ") T ")
		})
	}

	must(t, parent.Process.Kill())
	startClickHouse(t, filepath.Join(dir, "clickhouse"))
	startKafka(t, filepath.Join(dir, "kafka"))
	wantError(t, parent.Wait(), "killed")
	for _, pid := range orphans {
		eventually(t, "the orphan has ended", func() bool { return !isRunning(pid) })
	}
}

func TestEnginesIgnoreTheSignalsMeantForTheirParent(t *testing.T) {
	clickHouse, clickHouseLog := startClickHouse(t, t.TempDir())
	kafka := startKafkaWithTopic(t)
	for _, pid := range []int{clickHouse.PID(), kafka.PID()} {
		if processGroup, err := syscall.Getpgid(pid); err != nil || processGroup != pid {
			t.Errorf("process %d is in group %d: %v", pid, processGroup, err)
		}
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGINT} {
			must(t, syscall.Kill(pid, signal))
			eventually(t, "the signal is delivered", func() bool { return !hasPendingSignal(t, pid) })
		}
	}
	execute(t, connect(t, clickHouse.DSN()), "SELECT sleep(0.5)")
	kafka.produce("a")
	must(t, errors.Join(clickHouse.Stop(), kafka.Stop()))
	if log := clickHouseLog.String() + kafka.log.String(); log != "" {
		t.Errorf("the engines logged %s", log)
	}
}

func hasPendingSignal(t *testing.T, pid int) bool {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	must(t, err)
	return !strings.Contains(string(status), "ShdPnd:\t0000000000000000")
}

func TestEnginesKeepTheirDataAndPasswordsPrivate(t *testing.T) {
	t.Chdir(t.TempDir())
	const dir = `-odd <&'"> ?#%20 {a,b}* é`
	clickHouse, _ := startClickHouse(t, dir+"/clickhouse")
	execute(t, connect(t, clickHouse.DSN()),
		"CREATE DATABASE d", "CREATE TABLE d.t (n UInt8) ENGINE MergeTree ORDER BY n", "INSERT INTO d.t SELECT 7")
	kafka := startKafka(t, dir+"/kafka")

	dsn, err := url.Parse(clickHouse.DSN())
	must(t, err)
	clickHousePassword, _ := dsn.User.Password()
	for pid, password := range map[int]string{clickHouse.PID(): clickHousePassword, kafka.PID(): kafka.Password()} {
		command := testrig.CommandAndEnvironment(t, pid)
		if !strings.Contains(command, "--embedded-engine") || strings.Contains(command, password) {
			t.Errorf("ps does not name the engine in process %d, or shows its password", pid)
		}
	}

	must(t, errors.Join(clickHouse.Stop(), kafka.Stop()))
	walk(t, dir, func(path string, info fs.FileInfo) {
		if info.Mode()&fs.ModeSymlink == 0 && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %s", path, info.Mode())
		}
	})
	must(t, os.Rename(dir, "moved"))
	clickHouse, _ = startClickHouse(t, "moved/clickhouse")
	if got := scalar(t, connect(t, clickHouse.DSN()), "SELECT sum(n) FROM d.t"); got != "7" {
		t.Errorf("the moved table sums to %s", got)
	}
}

func TestEnginesListenOnOneLoopbackPort(t *testing.T) {
	clickHouse, _ := startClickHouse(t, t.TempDir())
	dsn, err := url.Parse(clickHouse.DSN())
	must(t, err)
	kafka := startKafka(t, t.TempDir())
	for pid, addr := range map[int]string{clickHouse.PID(): dsn.Host, kafka.PID(): kafka.Addr()} {
		port, err := strconv.Atoi(strings.TrimPrefix(addr, "127.0.0.1:"))
		must(t, err)
		if got, want := listeners(t, pid), fmt.Sprintf("0100007F:%04X", port); got != want {
			t.Errorf("process %d listens on %q, want only %q", pid, got, want)
		}
	}
}

// listeners returns a process's listening TCP addresses, as /proc spells them.
func listeners(t *testing.T, pid int) string {
	descriptors, err := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	must(t, err)
	if len(descriptors) == 0 {
		t.Skip("needs /proc")
	}
	open := map[string]bool{}
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor)
		open[target] = true
	}
	const addressField, stateField, inodeField, listening = 1, 3, 9, "0A"
	var addresses []string
	for _, table := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		sockets, _ := os.ReadFile(table) // IPv6 may be off
		for line := range strings.Lines(string(sockets)) {
			if f := strings.Fields(line); f[stateField] == listening && open["socket:["+f[inodeField]+"]"] {
				addresses = append(addresses, f[addressField])
			}
		}
	}
	return strings.Join(addresses, " ")
}

func TestAFolderInUseIsRefused(t *testing.T) {
	testrig.SkipIfShort(t, "waits for a lock to time out")
	t.Parallel()
	first := startKafka(t, t.TempDir())
	_, err := engine.StartKafka(bounded(t), engine.Config{Dir: first.dir})
	wantError(t, err, fmt.Sprintf("%s is in use by process %d:", first.dir, first.PID()))

	ctx, cancel := context.WithDeadline(t.Context(), time.Unix(0, 0))
	defer cancel()
	if _, err := engine.StartKafka(ctx, engine.Config{Dir: first.dir}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a start that ran out of time returned %v", err)
	}
}

func TestStopEndsAFrozenEngine(t *testing.T) {
	testrig.SkipIfShort(t, "waits for a shutdown to time out")
	t.Parallel()
	kafka := startKafka(t, t.TempDir())
	wantError(t, kafka.Restart(bounded(t)), "already running")
	must(t, syscall.Kill(kafka.PID(), syscall.SIGSTOP))
	wantError(t, kafka.Stop(), "killed")
	if isRunning(kafka.PID()) {
		t.Error("the engine is still running")
	}
}

func TestStopDoesNotWaitForALongQuery(t *testing.T) {
	t.Parallel()
	server, _ := startClickHouse(t, t.TempDir())
	conn := connect(t, server.DSN())
	ended := make(chan error)
	go func() {
		ended <- conn.Exec(t.Context(), "SELECT sum(sleepEachRow(0.1)) FROM numbers(600) SETTINGS max_block_size = 1")
	}()
	eventually(t, "the query runs", func() bool { return scalar(t, conn, "SELECT count() FROM system.processes") == "2" })
	// An engine that waited for the query would be killed at the end of its grace period, and Stop would say so.
	must(t, server.Stop())
	if <-ended == nil {
		t.Error("the query ran to its end")
	}
}
