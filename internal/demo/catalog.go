package demo

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/day"
	"github.com/rollcall-telemetry/rollcall/internal/fleet"
)

// releaseDays counts from today. The bad release, 4.3.0.1, and the one before it both fall in the
// console's first range of 28 days, and the bad one is young enough that machines still fail on it.
var releaseDays = map[string]day.Day{
	"1.3.37.12": -47,
	"4.2.0.17":  -64, "4.2.1.4": -24, "4.3.0.1": -6, "4.3.1.2": 5,
	"12.0.0.41": -55, "12.0.1.7": -16,
	"2.8.0": -70, "2.9.0": -20,
	"1.1.0":      -36,
	"16093.68.0": -60, "16151.47.0": -18,
	"4230.2.0": -51, "4230.2.1": -12,
	"21.0.0.9": -58, "21.1.0.3": -22,
}

// released returns when the catalog begins to offer a release, if it ever does.
func (c Config) released(release fleet.Release) (time.Time, bool) {
	days, found := releaseDays[release.Version]
	return (c.today() + days).Start(c.zone()).Add(9 * time.Hour), found
}

// Catalog is the YAML that names the fleet's apps, and offers each release from its day on.
func (c Config) Catalog() []byte {
	text := []byte("# Simulated. `rollcall up --demo` writes this anew at each start.\nversion: 1\nomaha:\n")
	config := c.fleet()
	for _, app := range config.Apps() {
		text = fmt.Appendf(text, "  - id: %q\n    name: %q\n    releases:\n", app.ID, app.Name)
		folder := strings.ReplaceAll(strings.ToLower(app.Name), " ", "-")
		for _, release := range app.Releases {
			if start, found := c.released(release); found {
				text = fmt.Appendf(text, releaseYAML, release.Version, start.UTC().Format(time.RFC3339),
					folder, sha256.Sum256([]byte(folder+release.Version)))
			}
		}
	}
	return text
}

const releaseYAML = `      - version: %[1]q
        start: %[2]s
        urls: ["https://dl.example.com/%[3]s/%[1]s/"]
        packages: [{name: %[3]s.bin, size: 48211456, sha256: "%[4]x"}]
`
