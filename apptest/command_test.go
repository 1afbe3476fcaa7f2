package apptest

import (
	"encoding/json"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

func TestHelpAndVersion(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{"--help": "processor", "--version": "rollcall ", "up --help": "ROLLCALL_DAY_ZONE"} {
		words := strings.Fields(args)
		if output, succeeded := run(t, words[0], words[1:]...); !succeeded || !strings.Contains(output, want) {
			t.Errorf("rollcall %s: success=%t, want %q in:\n%s", args, succeeded, want, output)
		}
	}
}

func TestBadCommandLinesAreRefusedInOneLine(t *testing.T) {
	t.Parallel()
	busy := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer busy.Close()
	refusesInOneLine(t, "already in use", "up", "--listen", busy.Addr().String())
	refusesInOneLine(t, "--console", "up", "--console", busy.Addr().String())
	refusesInOneLine(t, "--console-no-auth", "up", "--console", "0.0.0.0:0")
	refusesInOneLine(t, "cannot be empty", "up", "--listen=")
	refusesInOneLine(t, "Mars/Olympus", "up", "--day-zone", "Mars/Olympus")
	refusesInOneLine(t, "--max-spool", "up", "--max-spool", "plenty")
	refusesInOneLine(t, "missing.so", "up", "--engine", "missing.so")
	refusesInOneLine(t, "--kafka", "ingest")
	refusesInOneLine(t, "--clickhouse", "processor", "--kafka", busy.Addr().String())
	refusesInOneLine(t, "like clickhouse://user:password@host", "query", "--clickhouse", "localhost")
	refusesInOneLine(t, "--nonsense", "up", "--nonsense")
}

func TestAnEmptyVariableIsUnset(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(testrig.Binary(t), "processor", "--kafka", "127.0.0.1:1")
	cmd.Env = []string{"ROLLCALL_LISTEN=", "ROLLCALL_DATA=", "ROLLCALL_DEDUP_WINDOW="}
	if output, _ := cmd.CombinedOutput(); !strings.Contains(string(output), "needs --clickhouse") {
		t.Errorf("the empty variables were not passed over: %s", output)
	}
}

func TestUpSaysWhatToDoWithNeitherNpmNorAnEngine(t *testing.T) {
	t.Parallel()
	cmd := exec.Command(testrig.Binary(t), "up", "--data", t.TempDir(), "--listen", "127.0.0.1:0",
		"--console", "127.0.0.1:0")
	emptyRegistry := httptest.NewServer(http.NotFoundHandler())
	defer emptyRegistry.Close()
	cmd.Env = []string{"PATH=" + t.TempDir(), "HOME=" + t.TempDir(), "npm_config_registry=" + emptyRegistry.URL}
	output, err := cmd.CombinedOutput()
	if err == nil || !strings.Contains(string(output), "npm") || !strings.Contains(string(output), "--engine") {
		t.Errorf("got %v and:\n%s", err, output)
	}
}

func TestLifeOfUp(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	up, s := startUp(t, data)
	refusesInOneLine(t, "is in use by another rollcall", "up", "--data", data)

	// The lines that it prints work as they stand.
	ping := regexp.MustCompile(`curl http://[^/]+(\S+) -d '(.+)'`).FindStringSubmatch(up.Output())
	count := regexp.MustCompile(`curl 'http://[^/]+/api/v1/(.+)'`).FindStringSubmatch(up.Output())
	s.send(t, ping[1], []byte(ping[2]))
	s.settled(t)
	equal(t, "the suggested query", s.row(t, count[1]), api.Row{Version: "1.0", RollCall: 1, Active: 1, New: 1})

	for _, url := range []string{s.clients + "/healthz", s.clients + "/readyz", string(s.api) + "/healthz", string(s.api) + "/readyz"} {
		status, _ := fetch(t, http.MethodGet, url, nil)
		equal(t, url, status, http.StatusOK)
	}
	_, metrics := fetch(t, http.MethodGet, string(s.api)+"/metrics", nil)
	for _, want := range []string{`rollcall_ingest_accepted_requests_total{protocol="omaha"} 1`, "rollcall_processor_stored_requests_total", "rollcall_query_request_seconds"} {
		if !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
	for _, path := range []string{"/", "/api/v1/status", "/metrics"} {
		status, _ := fetch(t, http.MethodGet, string(s.api)+path, nil, "Host", "rebound.example")
		equal(t, path+" by a foreign host name", status, http.StatusForbidden)
	}
	if line, _, _ := strings.Cut(up.Output(), "\n"); !json.Valid([]byte(line)) {
		t.Errorf("away from a terminal the log is not JSON: %s", line)
	}

	engines := engineProcesses(t, up)
	s.send(t, ping[1], []byte(ping[2]))
	up.Kill()
	awaitEnd(t, engines)

	up, s = startUp(t, data)
	equal(t, "stored after kill -9", s.settled(t).Stored, 2)
	engines = engineProcesses(t, up)
	s.send(t, ping[1], []byte(ping[2]))
	noError(t, up.Signal(syscall.SIGINT))
	noError(t, up.Wait())
	awaitEnd(t, engines)

	refusesInOneLine(t, "--day-zone UTC", "up", "--data", data, "--day-zone", "Asia/Tokyo")

	// With Kafka's folder gone, only what SIGINT drained into ClickHouse is left. The new topic starts at offset 0.
	noError(t, os.RemoveAll(data+"/kafka"))
	_, s = startUp(t, data)
	equal(t, "stored after SIGINT", s.settled(t).Stored, 3)
	s.send(t, ping[1], []byte(ping[2]))
	equal(t, "stored on a new topic", s.settled(t).Stored, 4)
}

func TestLoneRolesWaitForTheirEngines(t *testing.T) {
	t.Parallel()
	broker := testrig.Kafka(t)
	clickHouse := must(engine.StartClickHouse(withTimeout(t),
		engine.Config{Dir: t.TempDir(), Library: testrig.Library(t), Log: zerolog.Nop()}))(t)
	t.Cleanup(func() { noError(t, clickHouse.Stop()) })
	noError(t, broker.Stop())
	noError(t, clickHouse.Stop())

	flags := []string{
		"--kafka", broker.Addr(), "--kafka-user", broker.User(), "--kafka-password", broker.Password(),
		"--clickhouse", clickHouse.DSN(), "--metrics", "127.0.0.1:0",
	}
	ingest, processor, query := start(t, "ingest", flags...), start(t, "processor", flags...), start(t, "query",
		flags...)
	s := serverOf(t, ingest, query)
	s.send(t, "/v1/update", sample(t, "omaha/11-flatcar-check.xml"))
	for _, role := range []*testrig.Process{ingest, processor, query} {
		must(role.Await(withTimeout(t), "retrying"))(t)
	}
	health := "http://" + must(processor.Await(withTimeout(t), `"address":"([^"]+)"`))(t)[1]
	for url, want := range map[string]int{
		health + "/healthz": http.StatusOK, health + "/readyz": http.StatusServiceUnavailable,
		string(s.api) + "/readyz":             http.StatusServiceUnavailable,
		string(s.api) + "/api/v1/omaha/users": http.StatusServiceUnavailable,
	} {
		status, _ := fetch(t, http.MethodGet, url, nil)
		equal(t, url, status, want)
	}

	noError(t, clickHouse.Restart(withTimeout(t)))
	noError(t, broker.Restart(withTimeout(t)))
	equal(t, "status", s.received(t, 1), api.Status{Stored: 1})
	for _, role := range []*testrig.Process{ingest, processor, query} {
		noError(t, role.Stop())
		if secret := broker.Password(); strings.Contains(role.Output(), secret) {
			t.Error("a password is in the log:", role.Output())
		}
	}
}
