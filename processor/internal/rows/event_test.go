package rows

import (
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

func TestEventDay(t *testing.T) {
	const hour = 3600
	for _, c := range []struct {
		zoneHours int
		age       int64
		want      day.Day
	}{
		{0, 0, today}, {0, 12 * hour, today}, {0, 12*hour + 1, today - 1}, {0, 240 * hour, today - 10},
		{0, -48 * hour, today}, {0, 1 << 62, day.Min}, {-8, 5 * hour, today - 1}, {9, 20 * hour, today},
	} {
		r := request(today, "", &record.App{Ping: &record.Ping{R: n(1)}, Events: []*record.Event{{}}})
		r.Omaha.Headers = &record.Headers{RequestAge: c.age}
		got := Build(decoded(0, recordtest.Encode(r)), new(seen.History), new(attempt.Log), nil, Rules{Zone: time.FixedZone("", c.zoneHours*hour)})
		if got.Events[0].Day != c.want || got.Apps[0].Day != today {
			t.Errorf("%+v: event on %s, ping on %s", c, got.Events[0].Day, got.Apps[0].Day)
		}
	}
}

func TestOutcomes(t *testing.T) {
	byResult := []string{"failed", "succeeded", "succeeded", "succeeded", "", "failed", "failed", "", "failed", "", "failed"}
	for _, kind := range []int32{1, 2, 3, 4, 14, 54} {
		for result, want := range byResult {
			if kind != 2 && kind != 3 {
				want = ""
			}
			app := &record.App{Events: []*record.Event{{Type: kind, Result: int32(result)}}}
			if got := build(request(today, "", app)).Events[0].Outcome; got != want {
				t.Errorf("%d/%d: %q, want %q", kind, result, got, want)
			}
		}
	}
}

func TestReleasesAndFlatcar(t *testing.T) {
	flatcar := func() *record.App { return &record.App{MachineId: "m1", UpdateCheck: &record.UpdateCheck{}} }
	for name, c := range map[string]struct {
		app              *record.App
		event            *record.Event
		release, outcome string
	}{
		"the event's":       {&record.App{NextVersion: "2"}, &record.Event{Type: 3, NextVersion: "3"}, "3", "failed"},
		"the app's":         {&record.App{NextVersion: "2"}, &record.Event{Type: 3}, "2", "failed"},
		"unknown":           {&record.App{}, &record.Event{Type: 3}, "", "failed"},
		"first boot":        {&record.App{}, &record.Event{Type: 54, Result: 1, PreviousVersion: "0.9"}, "1", ""},
		"a fresh device":    {&record.App{}, &record.Event{Type: 54, Result: 1, PreviousVersion: "0.0.0.0"}, "", ""},
		"routine check":     {flatcar(), &record.Event{Type: 3, Result: 2}, "", "routine"},
		"first check":       {flatcar(), &record.Event{Type: 3, Result: 2, PreviousVersion: "0.0.0.0"}, "", "routine"},
		"before the reboot": {flatcar(), &record.Event{Type: 3, Result: 1}, "", "applied"},
		"after the reboot":  {flatcar(), &record.Event{Type: 3, Result: 2, PreviousVersion: "0.9"}, "1", "succeeded"},
	} {
		c.app.Version, c.app.Events = "1", []*record.Event{c.event}
		r := request(today, "", c.app)
		if c.app.MachineId != "" {
			r.Omaha.Os = &record.OS{Platform: "CoreOS"}
		}
		if got := build(r).Events[0]; got.Release != c.release || got.Outcome != c.outcome {
			t.Errorf("%s: release %q, outcome %q", name, got.Release, got.Outcome)
		}
	}
}

func TestOnlyUpdateEnginesFlagBitsAreMasked(t *testing.T) {
	const code = 1<<30 | 1<<28 | 2404
	for platform, want := range map[string]int32{"CoreOS": 2404, "Chrome OS": 2404, "win": code} {
		r := request(today, "", &record.App{Events: []*record.Event{{ErrorCode: code}}})
		r.Omaha.Os = &record.OS{Platform: platform}
		if got := build(r).Events[0].ErrorCode; got != want {
			t.Errorf("%s: %d, want %d", platform, got, want)
		}
	}
}
