package fleet

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"
)

// changeHour is when on its day a release starts or is paused.
const changeHour = 9

// Catalog is the YAML catalog that the fleet's operator has in force at a time. It names every release,
// each with its start, and marks those that have been paused by then.
func (c *Config) Catalog(now time.Time) []byte {
	calendar := newCalendar(c.Start, c.Zone, c.TicksPerDay)
	changeTime := func(day int) time.Time {
		return time.Unix(calendar.midnight(day)+changeHour*secondsPerHour, 0).UTC()
	}
	text := []byte("# The releases of a simulated fleet.\nversion: 1\nomaha:\n")
	for _, app := range c.Apps() {
		text = fmt.Appendf(text, "  - id: %q\n    name: %q\n    releases:\n", app.ID, app.Name)
		folder := strings.ReplaceAll(strings.ToLower(app.Name), " ", "-")
		for _, release := range app.Releases {
			start := changeTime(release.Day).Format(time.RFC3339)
			hash := sha256.Sum256([]byte(folder + release.Version))
			text = fmt.Appendf(text, releaseYAML, release.Version, start, folder, hash)
			if release.PausedAfter > 0 && !now.Before(changeTime(release.Day+release.PausedAfter)) {
				text = append(text, "        paused: true\n"...)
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

// publishCatalog gives the server the catalog of the current tick, if that has changed.
func (s *simulation) publishCatalog() error {
	if s.config.SetCatalog == nil {
		return nil
	}
	catalog := s.config.Catalog(s.timeOf(s.now.unix))
	if string(catalog) == s.published {
		return nil
	}
	s.published = string(catalog)
	if err := s.config.SetCatalog(catalog); err != nil {
		return fmt.Errorf("fleet: changing the catalog on day %d: %w", s.now.day, err)
	}
	return nil
}
