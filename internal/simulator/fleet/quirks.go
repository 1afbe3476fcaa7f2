package fleet

import (
	"fmt"
	"slices"
)

// Quirk is something that real clients do and that the counting rules cannot
// count exactly.
type Quirk struct {
	Name        string
	Description string
	// Rate is the share of Per that is affected. The rates are estimates, not
	// measurements. Where it is 1, the quirk only lifts a restraint on the
	// default fleet, and [Network] decides how often it happens.
	Rate float64
	Per  string
}

const (
	retryWithoutFreshness = iota
	retryWithOtherApps
	copyAfterMidnight
	repeatAfterWindow
	repeatOutOfOrder
	delayedRequest
	clonedImages
	restoredSnapshot
	reinstall
	wrongClockDays
	daylightSavingDays
	unknownFirstPing
	wrongClockEvents
	repeatedEventWithoutID
	twinLaunches
	wrongClockLaunches
	emptyFirstPing
	gradualMove
	quirkCount
)

// Quirks lists every quirk at its usual rate.
func Quirks() []Quirk {
	return []Quirk{
		retryWithoutFreshness: {"retry-without-freshness",
			"A ping with no ping_freshness (ChromeOS, Rust, or Chromium's first) loses its answer and is sent again under a new request id.",
			1, "such pings"},
		retryWithOtherApps: {"retry-with-other-apps",
			"An on-demand check of one app comes before or after a lost answer, so the repeat starts with another ping_freshness and may land in another partition.",
			1, "on-demand checks"},
		copyAfterMidnight: {"copy-after-midnight",
			"A check is stored before midnight and its retry is answered after it, so the client remembers a day on which it was not counted.",
			1, "answers lost in a day's last second, which gets about 1% of the checks"},
		repeatAfterWindow: {"repeat-after-window",
			"A machine loses an answer, sleeps for over 14 days, and then repeats the ping or the saved event.",
			1, "lost answers"},
		repeatOutOfOrder: {"repeat-out-of-order",
			"A ping whose answer was lost waits in a spool for two days, and is processed after its repeat.",
			0.05, "lost answers to checks"},
		delayedRequest: {"delayed-request",
			"A proxy holds a check that the client gave up on, and delivers it after the client's next one.",
			0.02, "lost checks"},
		clonedImages: {"cloned-images",
			"Twenty machines start from one image, with the same ping_freshness or machine id.",
			0.01, "machines"},
		restoredSnapshot: {"restored-snapshot",
			"A machine returns to a snapshot about one day in ten, and with it to old ping dates.",
			0.005, "Windows and Chromium machines"},
		reinstall: {"reinstall",
			"An app loses its saved state and pings as a new install on a machine that was already counted.",
			0.0005, "days on which a Windows or Chromium machine is on"},
		wrongClockDays: {"wrong-clock-days",
			"The clock of a ChromeOS machine jumps, so its counts of days since the last ping are wrong.",
			0.02, "ChromeOS machines"},
		daylightSavingDays: {"daylight-saving-days",
			"ChromeOS counts days of 24 hours, so it is one out in the hour next to midnight after the zone's clocks change.",
			1, "checks in that hour"},
		unknownFirstPing: {"unknown-first-ping",
			"A Chromium host with no activity service sends -2 in its first ping, so the install is not seen as new.",
			0.2, "Chromium machines"},
		wrongClockEvents: {"wrong-clock-events",
			"The clock of a Windows machine jumps while it holds a saved event, so X-RequestAge names the wrong day.",
			1, "Windows machines with a jumping clock, which are 2% of them"},
		repeatedEventWithoutID: {"repeated-event-without-id",
			"A Flatcar request with an event is retried or repeated, and has no request id to show it.",
			1, "such requests"},
		twinLaunches: {"twin-launches",
			"A user starts an App-V application twice in one second, and the two launches have one key.",
			0.002, "launches"},
		wrongClockLaunches: {"wrong-clock-launches",
			"The clock of an App-V host is hours or days out, so its launches name the wrong day.",
			0.01, "App-V hosts"},
		emptyFirstPing: {"empty-first-ping",
			"A Rust client's first ping is empty, so the install is not seen as new.",
			1, "Rust devices that are first switched on during the run"},
		gradualMove: {"gradual-move",
			"A machine moves over up to 14 days late, and names a previous ping that went to the former server.",
			0.2, "machines that were in the field before the run"},
	}
}

// quirkRates holds the rate of each quirk, or 0 when it is off.
type quirkRates [quirkCount]float64

func ratesOf(chosen []Quirk) (quirkRates, error) {
	var rates quirkRates
	known := Quirks()
	for _, quirk := range chosen {
		i := slices.IndexFunc(known, func(k Quirk) bool { return k.Name == quirk.Name })
		if i < 0 {
			return rates, fmt.Errorf("fleet: no quirk is named %q", quirk.Name)
		}
		if quirk.Rate == 0 || !isChance(quirk.Rate) {
			return rates, fmt.Errorf("fleet: the rate of %s must be above 0 and at most 1", quirk.Name)
		}
		rates[i] = quirk.Rate
	}
	return rates, nil
}
