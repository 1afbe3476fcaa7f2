package apptest

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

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

// startUp runs `rollcall up` on a data folder, and returns once it serves.
func startUp(t *testing.T, data string, args ...string) (*testrig.Process, server) {
	t.Helper()
	testrig.Library(t)
	up := start(t, "up", append([]string{"--data", data}, args...)...)
	must(up.Await(withTimeout(t), "Rollcall is up"))(t)
	return up, serverOf(t, up, up)
}

// serverOf returns the addresses at which the processes that run ingest and query listen.
func serverOf(t *testing.T, ingest, query *testrig.Process) server {
	t.Helper()
	return server{clients: must(ingest.URL(withTimeout(t), "ingest"))(t), api: apiOf(t, query)}
}

func apiOf(t *testing.T, query *testrig.Process) api.Client {
	t.Helper()
	return api.Client(must(query.URL(withTimeout(t), "query"))(t))
}

// run returns what a command printed, and whether it succeeded.
func run(t *testing.T, command string, args ...string) (string, bool) {
	t.Helper()
	process := start(t, command, args...)
	err := process.Wait()
	return process.Output(), err == nil
}

// refusesInOneLine runs a command that must fail, and print a single line that contains want.
func refusesInOneLine(t *testing.T, want, command string, args ...string) {
	t.Helper()
	output, succeeded := run(t, command, args...)
	if succeeded || strings.Count(output, "\n") != 1 || !strings.Contains(output, want) {
		t.Errorf("rollcall %s %v: want a failure in one line with %q, got success=%t and:\n%s",
			command, args, want, succeeded, output)
	}
}

// engineProcesses returns the ids of the ClickHouse and Kafka processes that `rollcall up` has started.
func engineProcesses(t *testing.T, up *testrig.Process) []int {
	t.Helper()
	pids := testrig.Children(t, up.PID())
	equal(t, "engines", len(pids), 2)
	return pids
}

func awaitEnd(t *testing.T, pids []int) {
	t.Helper()
	for _, pid := range pids {
		testrig.Eventually(t, "an engine has ended with its parent", func() bool { return !testrig.IsRunning(t, pid) })
	}
}

// expectCommand runs a command that must succeed or fail as wanted, and print each of the texts.
func expectCommand(t *testing.T, wantSuccess bool, args []string, says ...string) string {
	t.Helper()
	output, succeeded := run(t, args[0], args[1:]...)
	if succeeded != wantSuccess || !containsAll(output, says...) {
		t.Fatalf("%v: want success=%t and %q, got %t and:\n%s", args, wantSuccess, says, succeeded, output)
	}
	return output
}
