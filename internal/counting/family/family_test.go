package family

import (
	"testing"

	"pgregory.net/rapid"
)

// Each client is described as its source writes a request.
func TestRecognition(t *testing.T) {
	for name, c := range map[string]struct {
		client Client
		want   *Family
	}{
		"Google Update":       {Client{Protocol: "3.0", Updater: "Omaha", Platform: "win", ServicePack: "Service Pack 1"}, Omaha},
		"Keystone":            {Client{Protocol: "2.0", UpdaterVersion: "UpdateEngine-1.0.9.2865", Platform: "mac", ServicePack: "10.6.8_i486"}, Omaha},
		"Chromium's XML":      {Client{Protocol: "3.1", Platform: "Windows"}, Chromium},
		"ChromeOS's browser":  {Client{JSON: true, Protocol: "4.0", Platform: "ChromeOS"}, Chromium},
		"the Rust crate":      {Client{JSON: true, Protocol: "3.0", Platform: "Fuchsia"}, Rust},
		"Flatcar":             {Client{Protocol: "3.0", Platform: "CoreOS", HasMachineID: true}, Flatcar},
		"a fork with its sp":  {Client{Protocol: "3.0", Platform: "Tablet", ServicePack: "3.1_armv7l", HasMachineID: true}, Flatcar},
		"a fork by its name":  {Client{Protocol: "3.0", UpdaterVersion: "update_engine-0.4.10", HasMachineID: true}, Flatcar},
		"ChromeOS":            {Client{Protocol: "3.0", Platform: "Chrome OS"}, ChromeOS},
		"a fork of ChromeOS":  {Client{Protocol: "3.0", Updater: "ChromeOSUpdateEngine", Platform: "OtherOS"}, ChromeOS},
		"the updater library": {Client{Protocol: "3.0", UpdaterVersion: "go-omaha", Platform: "linux", HasMachineID: true}, GoOmaha},
		"Chrome on iOS":       {Client{Protocol: "3.0", Platform: "ios"}, Omaha},
	} {
		if got := Of(&c.client); got != c.want {
			t.Errorf("%s: %s, want %s", name, got.Name, c.want.Name)
		}
	}
}

func TestWhatEachFamilysEventsMean(t *testing.T) {
	const privateServer = 1 << 28
	for name, c := range map[string]struct {
		sender           *Family
		event            Event
		outcome, release string
	}{
		"Windows installs":               {Omaha, Event{Type: 2, Result: 1, Next: "2"}, "succeeded", "2"},
		"Windows needs a reboot":         {Omaha, Event{Type: 3, Result: 2, Next: "2"}, "succeeded", "2"},
		"a Windows installer's code 30":  {Omaha, Event{Type: 3, ErrorCode: 30}, "failed", ""},
		"Chromium retries a download":    {Chromium, Event{Type: 14}, "", ""},
		"Rust cannot read the response":  {Rust, Event{Type: 3}, "check_failed", ""},
		"Rust cannot plan an install":    {Rust, Event{Type: 3, ErrorCode: 1}, "failed", ""},
		"ChromeOS applies an update":     {ChromeOS, Event{Type: 3, Result: 1}, "succeeded", ""},
		"ChromeOS's code 44":             {ChromeOS, Event{Type: 3, ErrorCode: 44}, "failed", ""},
		"ChromeOS's code 46":             {ChromeOS, Event{Type: 3, ErrorCode: 46}, "check_failed", ""},
		"ChromeOS's old first boot":      {ChromeOS, Event{Type: 3, Result: 2, Previous: "0.9", WithCheck: true}, "rebooted", "1"},
		"ChromeOS defers":                {ChromeOS, Event{Type: 3, Result: 9}, "", ""},
		"Flatcar applies an update":      {Flatcar, Event{Type: 3, Result: 1}, "applied", ""},
		"Flatcar boots it":               {Flatcar, Event{Type: 3, Result: 2, Previous: "0.9"}, "succeeded", "1"},
		"Flatcar without a disk":         {Flatcar, Event{Type: 3, Result: 2}, "routine", ""},
		"Flatcar's code 46":              {Flatcar, Event{Type: 3, ErrorCode: 46}, "failed", ""},
		"Flatcar gets a 503":             {Flatcar, Event{Type: 3, ErrorCode: privateServer | 2503}, "check_failed", ""},
		"Flatcar gets no response":       {Flatcar, Event{Type: 3, ErrorCode: privateServer | 2000}, "check_failed", ""},
		"a fork boots its old version":   {Flatcar, Event{Type: 3, Result: 2, Previous: "1"}, "failed", ""},
		"a fork's placeholder":           {Flatcar, Event{Type: 3, ErrorCode: 5, Next: "0.0.0"}, "failed", ""},
		"the updater library's step":     {GoOmaha, Event{Type: 2, Result: 1}, "", ""},
		"the updater library succeeds":   {GoOmaha, Event{Type: 3, Result: 1}, "succeeded", ""},
		"the updater library fails":      {GoOmaha, Event{Type: 3}, "failed", ""},
		"go-omaha gets a 404":            {GoOmaha, Event{Type: 3, ErrorCode: 2404}, "check_failed", ""},
		"go-omaha's event in each check": {GoOmaha, Event{Type: 3, Result: 2, WithCheck: true}, "routine", ""},
	} {
		c.event.Running = "1"
		if got := c.sender.Read(&c.event); got.Outcome != c.outcome || got.Release != c.release {
			t.Errorf("%s: outcome %q and release %q, want %q and %q", name, got.Outcome, got.Release, c.outcome, c.release)
		}
	}
}

func TestFlagBitsChangeNothingForUpdateEngine(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sender := rapid.SampledFrom([]*Family{Flatcar, ChromeOS}).Draw(t, "sender")
		plain := Event{Type: 3, ErrorCode: rapid.Int32Range(0, 3100).Draw(t, "code")}
		flagged := plain
		flagged.ErrorCode |= int32(rapid.Uint32Range(0, 15).Draw(t, "flags") << 28)
		if got, want := sender.Read(&flagged), sender.Read(&plain); got != want || got.ErrorCode != plain.ErrorCode {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	})
}
