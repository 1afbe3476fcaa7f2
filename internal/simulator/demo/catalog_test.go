package demo_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

func TestTheCatalogHasEveryReleaseOfTheRun(t *testing.T) {
	catalog, config := string(demo.Config{Now: time.Now()}.Catalog()), fleet.DefaultConfig()
	for _, app := range config.Apps() {
		_, own, _ := strings.Cut(catalog, "- id: "+strconv.Quote(app.ID))
		own, _, _ = strings.Cut(own, "- id: ")
		for _, release := range app.Releases {
			if release.Day >= 0 && !strings.Contains(own, "- version: "+strconv.Quote(release.Version)) {
				t.Errorf("%s lacks %s", app.Name, release.Version)
			}
		}
	}
}
