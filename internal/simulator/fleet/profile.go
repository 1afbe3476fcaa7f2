package fleet

import "strings"

// system is an operating system on a processor.
type system struct {
	os, cpu                 string // what it is
	platform, version, arch string // how its client describes it
}

// channel is a release channel under the names that each client gives it.
type channel struct {
	name, chromeOSTrack, cohort, cohortName string
	daysEarly                               int
}

// fragileWindows is where the bad release fails most.
const fragileWindows = "10.0.19045.4291"

// In each list the most common value comes first.
var (
	windowsSystems = []system{
		{"win", "x64", "win", "10.0.22631.4890", "x64"},
		{"win", "x64", "win", fragileWindows, "x64"},
		{"win", "x64", "win", "10.0.26100.3194", "x64"},
		{"win", "arm64", "win", "10.0.26100.3194", "arm64"},
		{"win", "x64", "win", "10.0.17763.6893", "x64"},
		{"win", "x86", "win", fragileWindows, "x86"},
		{"win", "x86", "win", "6.1.7601.0", "x86"},
	}
	chromiumSystems = []system{
		{"mac", "arm64", "Mac OS X", "15.3.1", "arm64"},
		{"win", "x64", "Windows", "10.0.22631.4890", "x86_64"},
		{"linux", "x64", "Linux", "6.8.0-52-generic", "x86_64"},
		{"mac", "x64", "Mac OS X", "13.7.4", "x86_64"},
		{"win", "x64", "Windows", fragileWindows, "x86_64"},
		{"linux", "arm64", "Linux", "6.1.0-31-arm64", "arm64"},
	}
	chromeOSSystems = []system{
		{"chromeos", "x64", "Chrome OS", "Indy", "x86_64"},
		{"chromeos", "arm64", "Chrome OS", "Indy", "aarch64"},
	}
	flatcarSystems = []system{
		{"flatcar", "x64", "CoreOS", "Chateau", "x86_64"},
		{"flatcar", "arm64", "CoreOS", "Chateau", "aarch64"},
	}
	rustSystems = []system{
		{"fuchsia", "arm64", "Fuchsia", "20.1.0.4", "aarch64"},
		{"fuchsia", "x64", "Fuchsia", "20.1.0.4", "x86_64"},
	}

	channels = []channel{
		{"stable", "stable-channel", "1:2f:", "Stable", 0},
		{"stable", "stable-channel", "1:2f:3a@0.1", "Stable Holdback", 0},
		{"beta", "beta-channel", "1:30:", "Beta", 4},
		{"alpha", "dev-channel", "1:31:", "Dev", 4},
	}
	languages = []string{"en-US", "en-GB", "de", "es", "fr", "ja", "pt-BR", "zh-CN", "it", "ko", "pl", "nl", "tr", "sv"}
	brands    = []string{"ACME", "ACMW", "ENTP", "OEMA", "OEMB", "PRTN"}
	clouds    = []string{"ami", "azure", "gce", "vmware", "qemu", "openstack"}
	boards    = []string{"acme-signed-mp", "birch-signed-mp", "cedar-signed-mp"}
	memories  = []string{"16", "8", "32", "4", "64"}
)

// profile is what never changes about a machine.
type profile struct {
	client   Client // its family
	speaks   Client
	system   *system
	channel  *channel
	language *string
	vendor   *string // the brand, board or cloud
	memory   *string
	id       guid

	testSource string

	usage float64 // the chance that an app was used since the last check

	sendsID      bool // Flatcar's machineid, or dedup="uid"
	managed      bool // joined to a domain, and mostly off at weekends
	pinned       bool // never updates
	pingless     bool // a Flatcar tool that sends its id and no ping
	browser      bool // Chromium's extension updater, not the standalone one
	noActivity   bool // a Chromium host with no activity service
	jumpingClock bool
	boxed        bool // a Rust device that is switched on once, to be tested
}

// world is what all machines share, and none changes.
type world struct {
	seed     uint64
	days     int
	mix      Mix
	quirks   quirkRates
	calendar calendar
	apps     []App
	lowerIDs [appCount]string
	// idLists holds X-Goog-Update-AppId for each set of apps, as Windows and
	// as Chromium write it.
	idLists  [Chromium + 1][1 << appCount]string
	packages []appVPackage
	users    int // the size of the pool of App-V users
}

func newWorld(c *Config, quirks quirkRates) *world {
	w := &world{
		seed: c.Seed, days: c.Days, mix: c.Mix, quirks: quirks,
		calendar: newCalendar(c.Start, c.Zone, c.TicksPerDay),
		apps:     c.Apps(),
		packages: newPackages(),
	}
	m := c.Mix
	w.users = 20 + 2*c.Machines*m.AppV/m.total()
	for i, app := range w.apps {
		w.lowerIDs[i] = strings.ToLower(app.ID)
	}
	for set := range 1 << appCount {
		var ids []string
		for i, app := range w.apps {
			if set>>i&1 == 1 {
				ids = append(ids, app.ID)
			}
		}
		w.idLists[Windows][set] = strings.Join(ids, ",")
		w.idLists[Chromium][set] = strings.ToLower(w.idLists[Windows][set])
	}
	return w
}

func (w *world) newProfile(r *random) profile {
	p := profile{
		speaks:   w.mix.pick(r),
		channel:  &channels[r.weighted(78, 8, 11, 3)],
		language: pickCommon(r, languages),
		vendor:   pickCommon(r, brands),
		memory:   pickCommon(r, memories),
		id:       r.guid(),
		usage:    [...]float64{0.85, 0.4, 0.08, 0}[r.weighted(35, 35, 22, 8)],
		managed:  r.chance(0.4),
		pinned:   r.chance(0.05),
	}
	switch p.client = p.speaks.family(); p.client {
	case Windows:
		p.system = pickCommon(r, windowsSystems)
		p.sendsID = r.chance(0.06)
		p.jumpingClock = r.chance(0.02)
	case Chromium:
		p.system = pickCommon(r, chromiumSystems)
		p.browser = r.chance(0.55)
		p.noActivity = r.chance(w.quirks[unknownFirstPing])
	case ChromeOS:
		p.system = pickCommon(r, chromeOSSystems)
		p.vendor = pickCommon(r, boards)
		p.jumpingClock = r.chance(w.quirks[wrongClockDays])
	case Flatcar:
		p.system = pickCommon(r, flatcarSystems)
		p.vendor = pickCommon(r, clouds)
		p.sendsID, p.managed = true, false
		p.pingless = r.chance(0.04)
	case Rust:
		p.system, p.managed = pickCommon(r, rustSystems), false
	case AppV:
		p.managed = true
	}
	if p.sendsFreshness() && r.chance(0.015) {
		p.testSource = [...]string{"auto", "dev", "prober"}[r.favourFirst(3)]
	}
	return p
}
