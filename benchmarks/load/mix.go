package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

const mixNames = "xml, json, appv, windows, chromium-xml, chromeos, flatcar, chromium-3.1, chromium-4.0 and rust"

// parseMix shares the weight of a format among its clients as the simulator does. A name alone has weight 1.
func parseMix(text string) (fleet.Mix, error) {
	const scale = 1000
	mix := fleet.Mix{}
	usual := fleet.DefaultMix()
	clients := []struct {
		name, format string
		weight       *int
		usual        int
	}{
		{"windows", "xml", &mix.Windows, usual.Windows},
		{"chromium-xml", "xml", &mix.Chromium, usual.Chromium},
		{"chromeos", "xml", &mix.ChromeOS, usual.ChromeOS},
		{"flatcar", "xml", &mix.Flatcar, usual.Flatcar},
		{"chromium-3.1", "json", &mix.ChromiumJSON31, usual.ChromiumJSON31},
		{"chromium-4.0", "json", &mix.ChromiumJSON40, usual.ChromiumJSON40},
		{"rust", "json", &mix.Rust, usual.Rust},
		{"appv", "appv", &mix.AppV, usual.AppV},
	}
	for part := range strings.SplitSeq(strings.ToLower(text), ",") {
		name, number, found := strings.Cut(part, "=")
		name = strings.TrimSpace(name)
		if !found {
			number = "1"
		}
		weight, err := strconv.ParseUint(strings.TrimSpace(number), 10, 16)
		if err != nil {
			return mix, fmt.Errorf("the weight of %q must be a whole number from 0 to 65535", name)
		}
		total := 0
		for _, c := range clients {
			if c.name == name || c.format == name {
				total += c.usual
			}
		}
		if total == 0 {
			return mix, fmt.Errorf("%q is none of %s", name, mixNames)
		}
		for _, c := range clients {
			if c.name == name || c.format == name {
				*c.weight += scale * int(weight) * c.usual / total
			}
		}
	}
	return mix, nil
}
