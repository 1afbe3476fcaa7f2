package rows

import (
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

func TestInstallWeek(t *testing.T) {
	for name, c := range map[string]struct {
		date, age *int64
		want      string
	}{
		"unknown":           {nil, nil, ""},
		"date -2":           {n(-2), nil, ""},
		"a Monday":          {n(7007), nil, "2026-03-09"},
		"a Sunday":          {n(7006), nil, "2026-03-02"},
		"date outranks age": {n(7000), n(100), "2026-03-02"},
		"installing now":    {n(-1), nil, "2026-03-09"},
		"age -1":            {nil, n(-1), "2026-03-09"},
		"age 0":             {n(0), n(0), "2026-03-09"},
		"age 2":             {nil, n(2), "2026-03-02"},
		"a future date":     {n(9000), nil, ""},
		"older than Omaha":  {nil, n(20000), ""},
	} {
		got := build(request(today, "", &record.App{InstallDate: c.date, InstallAge: c.age})).Apps[0].Value(dimension.InstallWeek)
		if got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestDimensions(t *testing.T) {
	for _, c := range []struct {
		request *record.Omaha
		app     *record.App
		want    dimension.Values
	}{{
		&record.Omaha{Os: &record.OS{Platform: "win", Version: "10.0", ServicePack: "1_2", Arch: "x64"}, InstallSource: "scheduler", TestSource: "dev"},
		&record.App{Id: "{ABC}", Version: "1.2", Ap: "beta", Track: "stable", Lang: "de", Brand: "GGLS", Cohort: "1:2"},
		dimension.Values{"abc", "1.2", "beta", "win", "10.0", "x64", "de", "GGLS", "1:2", "scheduler", "", "dev", "win", "x64"},
	}, {
		&record.Omaha{Os: &record.OS{Platform: "CoreOS", Version: "Chateau", ServicePack: "3815.2.0_x86_64"}},
		&record.App{Id: "os", Track: "stable", Oem: "qemu"},
		dimension.Values{"os", "", "stable", "CoreOS", "3815.2.0", "x86_64", dimension.OS: "flatcar", "x64", "qemu"},
	}, {
		&record.Omaha{UpdaterOs: "mac", UpdaterArch: "arm64", Lang: "fr", InstallSource: "scheduler"},
		&record.App{Id: "crx", ReleaseChannel: "dev", InstallSource: "ondemand"},
		dimension.Values{"crx", "", "dev", "mac", "", "arm64", "fr", "", "", "ondemand", dimension.OS: "mac", "arm64"},
	}} {
		c.request.Apps = []*record.App{c.app}
		if got := build(&record.Record{Omaha: c.request}).Apps[0].Values; got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestWhoIsCountedByID(t *testing.T) {
	for _, c := range []struct{ machine, dedup, user, want string }{
		{"AB12", "", "", "ab12"}, {"AB12", "uid", "{U}", "ab12"}, {"", "uid", "{U}", "u"},
		{"", "cr", "{U}", ""}, {"", "", "{U}", ""}, {"", "uid", "", ""}, {"0000", "", "", ""},
	} {
		r := request(today, "", &record.App{MachineId: c.machine, Ping: &record.Ping{R: n(-1)}})
		r.Omaha.Dedup, r.Omaha.UserId = c.dedup, c.user
		got, byID := build(r), c.want != ""
		if got.Apps[0].Own.MachineID != c.want || len(got.MachineDays) == 1 != byID || len(got.PingCounts) == 0 != byID {
			t.Errorf("%+v: id %q, %d machine days, %d counts", c, got.Apps[0].Own.MachineID, len(got.MachineDays), len(got.PingCounts))
		}
	}
}

func TestAMachineDayKeepsTheRequestReceivedFirst(t *testing.T) {
	at := func(version string, millis int64) *record.Record {
		r := request(today, "", &record.App{MachineId: "m", Version: version})
		r.ReceivedAt += millis * 1000
		return r
	}
	got := build(at("late", 5), at("first", 1), at("same instant", 1)).MachineDays
	if len(got) != 1 || got[0].App.Version != "first" {
		t.Errorf("%d days, the first with version %q", len(got), got[0].App.Version)
	}
}
