package deploytest

import (
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestSystemdUnit(t *testing.T) {
	t.Parallel()
	unit := strings.ReplaceAll(read(t, "deploy/systemd/rollcall.service"), "/usr/bin/rollcall", testrig.Binary(t))
	path := writeFile(t, "rollcall.service", unit)
	// An unknown key is only a warning.
	if warnings := tool(t, "systemd-analyze", "verify", path); strings.Contains(warnings, "rollcall.service") {
		t.Error(warnings)
	}
	tool(t, "systemd-analyze", "security", "--offline=true", "--threshold=20", path) // an exposure of 2.0 in 10

	help := tool(t, testrig.Binary(t), "up", "--help")
	for _, name := range matches(`(ROLLCALL_\w+)=`, unit+read(t, "deploy/systemd/rollcall.env")) {
		if !strings.Contains(help, "$"+name+")") {
			t.Errorf("there is no variable %s", name)
		}
	}
}
