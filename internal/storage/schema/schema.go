// Package schema describes what Rollcall stores in ClickHouse.
//
// The files in migrations/ create the tables. tables.go declares each table once more, in the terms that the code
// needs: whether it must get a batch exactly once, how it shows its last batch, which rows it is computed from,
// which columns identify someone, and when it expires. The processor, backup, erase, retention, verify and a
// cluster's views all work from those declarations, and a test holds the declarations to the migrated database.
//
// Two words recur. A stream is one partition of one Kafka topic. A batch is a range of a stream's offsets that the
// processor stores together, and its id is the offset at which it ends.
//
// CONTRIBUTING.md says how to add a table.
package schema

// NoPreviousPing is the gap of a client that has never pinged, or does not know when it did.
const NoPreviousPing = 65535

// BatchSlice is the slice of the marker rows, in which a summing aggregate keeps the last batch of each stream.
const BatchSlice = "#batch"

// NotMarker is the SQL condition that leaves out an aggregate's marker rows.
const NotMarker = "slice != '" + BatchSlice + "'"

// NextOffsets is a query for a map from each stream to the offset before which all of its batches are whole.
const NextOffsets = "SELECT maxMap(map(stream, toUInt64(next_offset))) FROM progress"

// NoCatalog is the reason that is stored for an update check if the server had no catalog.
const NoCatalog = "no_catalog"

// PrecedenceTieBits is how many low bits of omaha_machine_days.precedence order the requests of one millisecond.
// The high bits are the time in milliseconds. All bits are inverted, so the earliest request has the highest value.
const PrecedenceTieBits = 22

// The parts of a launch's state. Of two reports of one launch, the one with the higher state is kept.
const (
	LaunchEnded     uint64 = 1 << 63
	LaunchNotFailed uint64 = 1 << 62
	// LaunchTimeMask selects the milliseconds for which the application was in use.
	LaunchTimeMask = LaunchNotFailed - 1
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

// Outcomes lists every outcome.
var Outcomes = []string{
	OutcomeSucceeded, OutcomeFailed, OutcomeCheckFailed, OutcomeApplied,
	OutcomeRebooted, OutcomeRepeated, OutcomeRoutine, OutcomeNone,
}
