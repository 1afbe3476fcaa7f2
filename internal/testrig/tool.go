package testrig

import (
	"os"
	"os/exec"
	"strings"
	"testing"
)

// runTool runs an outside program to its end, with more variables and a standard input. It must succeed.
func runTool(t testing.TB, env []string, input, name string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), Tool(t, name), args...)
	cmd.Env = append(os.Environ(), env...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", name, err, output)
	}
}

// serve runs an outside server until the test ends, and returns once it listens at address.
func serve(t testing.TB, address string, env []string, name string, args ...string) *Process {
	t.Helper()
	cmd := exec.Command(Tool(t, name), args...)
	cmd.Env = append(os.Environ(), env...)
	server, err := StartProcess(cmd)
	require(t, err)
	t.Cleanup(server.Kill)
	Eventually(t, name+" listens", func() bool {
		if server.hasExited() {
			t.Fatalf("%s never listened:\n%s", name, server.Output())
		}
		return isListening(address)
	})
	return server
}
