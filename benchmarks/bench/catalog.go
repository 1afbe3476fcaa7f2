//go:build linux

package main

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const (
	catalogApps  = 1000
	downloadHost = "downloads.example.com"

	// The major version of every release: older than any simulated client's, or newer.
	upToDate = 0
	outdated = 60000
)

// catalog writes a catalog of the simulator's apps and made-up ones, with three releases each.
// It returns the flags that make a server use it.
func (t *trial) catalog(major int) ([]string, error) {
	var ids []string
	for _, app := range new(fleet.DefaultConfig()).Apps() {
		ids = append(ids, app.ID)
	}
	for len(ids) < catalogApps {
		ids = append(ids, fmt.Sprintf("{%08X-0000-4000-8000-000000000000}", len(ids)))
	}
	var text strings.Builder
	text.WriteString("version: 1\nomaha:\n")
	for i, id := range ids {
		fmt.Fprintf(&text, "  - id: %q\n    name: App %d\n    releases:\n", id, i)
		for minor := 3; minor > 0; minor-- {
			version := fmt.Sprintf("%d.%d.0", major, minor)
			fmt.Fprintf(&text, `      - version: %[1]s
        urls: [https://%[2]s/app-%[3]d/%[1]s/]
        packages: [{name: setup.exe, size: 48211456, sha256: "%[4]x"}]
        actions: [{event: install, run: setup.exe, arguments: --silent}, {event: postinstall, onsuccess: exitsilently}]
`, version, downloadHost, i, sha256.Sum256([]byte(id+version)))
		}
	}
	path := filepath.Join(t.rig.Dir, fmt.Sprintf("catalog-%d.yaml", major))
	if _, err := os.Stat(path); err == nil { // Writing it again would make its readers reload.
		return []string{"--catalog", path}, nil
	}
	return []string{"--catalog", path}, os.WriteFile(path, []byte(text.String()), 0o600)
}
