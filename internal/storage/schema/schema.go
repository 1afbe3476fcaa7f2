// Package schema holds the ClickHouse tables' migrations, and the meaning of what they store.
package schema

// NoPreviousPing is the gap of a client that has never pinged, or does not know when it did.
const NoPreviousPing = 65535

// BatchSlice is the slice under which an aggregate keeps the last batch of each stream.
const BatchSlice = "#batch"

// NotMark is the condition for an aggregate's counts, without that bookkeeping.
const NotMark = "slice != '" + BatchSlice + "'"

// NoCatalog is the reason for an update check that was answered without one.
const NoCatalog = "no_catalog"

// PrecedenceTieBits is how many bits of a machine's precedence tell apart the requests of one
// millisecond. The others are that time. All are inverted.
const PrecedenceTieBits = 22

// The bits of a launch's state. The others are its milliseconds in use.
const (
	LaunchEnded     uint64 = 1 << 63
	LaunchNotFailed uint64 = 1 << 62
	LaunchTimeMask         = LaunchNotFailed - 1
)

// EventRules is the version of the rules by which events are counted. Each row of omaha_events has its own,
// so that a migration can tell which rows it has to count again.
const EventRules = 2

// The outcomes of an event. Only the first two enter the failure rate, and an attempt has at most one of them.
const (
	OutcomeSucceeded = "succeeded"
	OutcomeFailed    = "failed"
	// OutcomeCheckFailed says that the update check itself failed, so there was no attempt.
	OutcomeCheckFailed = "check_failed"
	// OutcomeApplied is Flatcar's report of an update that has yet to boot.
	OutcomeApplied = "applied"
	// OutcomeRebooted is the first boot after an update that has already succeeded.
	OutcomeRebooted = "rebooted"
	// OutcomeRepeated is a further report of an attempt that already has its outcome.
	OutcomeRepeated = "repeated"
	// OutcomeRoutine is the event that Flatcar attaches to every check. It reports nothing.
	OutcomeRoutine = "routine"
	OutcomeNone    = ""
)

// Outcomes lists them all.
var Outcomes = []string{
	OutcomeSucceeded, OutcomeFailed, OutcomeCheckFailed, OutcomeApplied,
	OutcomeRebooted, OutcomeRepeated, OutcomeRoutine, OutcomeNone,
}
