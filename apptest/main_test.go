package apptest

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// sampleTime is on day 7008, which the samples assume.
var sampleTime = time.Date(2026, 3, 10, 15, 41, 48, 0, time.UTC)

// anyDay is a range that holds today, even if midnight comes during a test.
const anyDay = "from=2020-01-01&to=2100-01-01"

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func sample(t *testing.T, name string) []byte {
	t.Helper()
	return must(os.ReadFile(filepath.Join("..", "testdata", name)))(t)
}

// server is a running Rollcall, however it was started.
type server struct {
	clients string
	api     api.Client
}

// fetch takes headers as names and values in turn.
func fetch(t *testing.T, method, url string, body []byte, headers ...string) (int, string) {
	t.Helper()
	req := must(http.NewRequestWithContext(patient(t), method, url, bytes.NewReader(body)))(t)
	for i := 0; i < len(headers); i += 2 {
		if req.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			req.Host = headers[i+1]
		}
	}
	req.Close = true // Servers come and go on the same port.
	resp, err := http.DefaultTransport.RoundTrip(req)
	noError(t, err)
	defer resp.Body.Close()
	return resp.StatusCode, string(must(io.ReadAll(resp.Body))(t))
}

// send requires a 200, and returns its body.
func (s server) send(t *testing.T, path string, body []byte, headers ...string) string {
	t.Helper()
	status, answer := fetch(t, http.MethodPost, s.clients+path, body, headers...)
	if status != http.StatusOK {
		t.Fatalf("POST %s: %d %s", path, status, answer)
	}
	return answer
}

func (s server) settled(t *testing.T) api.Status {
	t.Helper()
	return must(s.api.Settled(patient(t)))(t)
}

// received waits for n requests. A lone query role cannot see into a spool, so pending alone will not do.
func (s server) received(t *testing.T, n int64) api.Status {
	t.Helper()
	return must(s.api.Await(patient(t), func(s api.Status) bool { return s.Pending == 0 && s.Stored+s.Duplicates >= n }))(t)
}

func (s server) rows(t *testing.T, route string) []api.Row {
	t.Helper()
	return must(s.api.Counts(patient(t), route))(t).Rows
}

func (s server) row(t *testing.T, route string) api.Row {
	t.Helper()
	rows := s.rows(t, route)
	if len(rows) != 1 {
		t.Fatalf("%s: got %d rows, want 1: %+v", route, len(rows), rows)
	}
	return rows[0]
}

// start runs the binary until the test ends. Its arguments override the free ports.
func start(t *testing.T, command string, args ...string) *testrig.Process {
	t.Helper()
	cmd := exec.Command(testrig.Binary(t), append([]string{command}, args...)...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "ROLLCALL_LISTEN=127.0.0.1:0", "ROLLCALL_CONSOLE=127.0.0.1:0")
	process := must(testrig.StartProcess(cmd))(t)
	t.Cleanup(func() {
		_ = process.Stop()
		if t.Failed() {
			t.Logf("rollcall %s printed:\n%s", command, process.Output())
		}
	})
	return process
}

func startUp(t *testing.T, data string, args ...string) (*testrig.Process, server) {
	t.Helper()
	testrig.Library(t)
	up := start(t, "up", append([]string{"--data", data}, args...)...)
	must(up.Await(patient(t), "Rollcall is up"))(t)
	return up, server{must(up.URL(patient(t), "ingest"))(t), api.Client(must(up.URL(patient(t), "query"))(t))}
}

// run returns what a command printed, and whether it succeeded.
func run(t *testing.T, command string, args ...string) (string, bool) {
	t.Helper()
	process := start(t, command, args...)
	err := process.Wait()
	return process.Output(), err == nil
}
