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

// Indexes into Quirks and quirkRates.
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
		retryWithoutFreshness: {
			Name: "retry-without-freshness",
			Description: "A ping with no ping_freshness (ChromeOS, Rust, or Chromium's first) " +
				"loses its answer and is sent again under a new request id.",
			Rate: 1,
			Per:  "such pings",
		},
		retryWithOtherApps: {
			Name: "retry-with-other-apps",
			Description: "An on-demand check of one app comes before or after a lost answer, " +
				"so the repeat starts with another ping_freshness and may land in another partition.",
			Rate: 1,
			Per:  "on-demand checks",
		},
		copyAfterMidnight: {
			Name: "copy-after-midnight",
			Description: "A check is stored before midnight and its retry is answered after it, " +
				"so the client remembers a day on which it was not counted.",
			Rate: 1,
			Per:  "answers lost in a day's last second, which gets about 1% of the checks",
		},
		repeatAfterWindow: {
			Name: "repeat-after-window",
			Description: "A machine loses an answer, sleeps for over 14 days, " +
				"and then repeats the ping or the saved event.",
			Rate: 1,
			Per:  "lost answers",
		},
		repeatOutOfOrder: {
			Name: "repeat-out-of-order",
			Description: "A ping whose answer was lost waits in a spool for two days, " +
				"and is processed after its repeat.",
			Rate: 0.05,
			Per:  "lost answers to checks",
		},
		delayedRequest: {
			Name: "delayed-request",
			Description: "A proxy holds a check that the client gave up on, " +
				"and delivers it after the client's next one.",
			Rate: 0.02,
			Per:  "lost checks",
		},
		clonedImages: {
			Name:        "cloned-images",
			Description: "Twenty machines start from one image, with the same ping_freshness or machine id.",
			Rate:        0.01,
			Per:         "machines",
		},
		restoredSnapshot: {
			Name:        "restored-snapshot",
			Description: "A machine returns to a snapshot about one day in ten, and with it to old ping dates.",
			Rate:        0.005,
			Per:         "Windows and Chromium machines",
		},
		reinstall: {
			Name: "reinstall",
			Description: "An app loses its saved state and pings as a new install on a machine that was " +
				"already counted.",
			Rate: 0.0005,
			Per:  "days on which a Windows or Chromium machine is on",
		},
		wrongClockDays: {
			Name:        "wrong-clock-days",
			Description: "The clock of a ChromeOS machine jumps, so its counts of days since the last ping are wrong.",
			Rate:        0.02,
			Per:         "ChromeOS machines",
		},
		daylightSavingDays: {
			Name: "daylight-saving-days",
			Description: "ChromeOS counts days of 24 hours, so it is one out in the hour next to midnight after " +
				"the zone's " +
				"clocks change.",
			Rate: 1,
			Per:  "checks in that hour",
		},
		unknownFirstPing: {
			Name: "unknown-first-ping",
			Description: "A Chromium host with no activity service sends -2 in its first ping, " +
				"so the install is not seen as new.",
			Rate: 0.2,
			Per:  "Chromium machines",
		},
		wrongClockEvents: {
			Name: "wrong-clock-events",
			Description: "The clock of a Windows machine jumps while it holds a saved event, " +
				"so X-RequestAge names the wrong day.",
			Rate: 1,
			Per:  "Windows machines with a jumping clock, which are 2% of them",
		},
		repeatedEventWithoutID: {
			Name:        "repeated-event-without-id",
			Description: "A Flatcar request with an event is retried or repeated, and has no request id to show it.",
			Rate:        1,
			Per:         "such requests",
		},
		twinLaunches: {
			Name:        "twin-launches",
			Description: "A user starts an App-V application twice in one second, and the two launches have one key.",
			Rate:        0.002,
			Per:         "launches",
		},
		wrongClockLaunches: {
			Name:        "wrong-clock-launches",
			Description: "The clock of an App-V host is hours or days out, so its launches name the wrong day.",
			Rate:        0.01,
			Per:         "App-V hosts",
		},
		emptyFirstPing: {
			Name:        "empty-first-ping",
			Description: "A Rust client's first ping is empty, so the install is not seen as new.",
			Rate:        1,
			Per:         "Rust devices that are first switched on during the run",
		},
		gradualMove: {
			Name: "gradual-move",
			Description: "A machine moves over up to 14 days late, and names a previous ping that went to the " +
				"former server.",
			Rate: 0.2,
			Per:  "machines that were in the field before the run",
		},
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
