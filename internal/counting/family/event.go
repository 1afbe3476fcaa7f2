package family

import (
	"slices"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
)

// The event types that counting tells apart.
const (
	TypeInstall   = 2
	TypeUpdate    = 3
	TypeFirstBoot = 54
)

// attemptTypes are the event types that report a step of an install or update.
var attemptTypes = []int32{
	TypeInstall, TypeUpdate,
	1, 5, 6, // An install's download has ended or begun, or its installer has started.
	12, 13, 14, 15, // An update, its download or its installer has begun or ended.
	42, 60, 61, 62, 63, 64, // Chromium's operations, such as unpacking.
	800, // Flatcar has installed the update, and holds back the reboot.
}

// The event results that counting tells apart.
const (
	ResultError          = 0
	ResultSuccess        = 1
	ResultReboot         = 2
	ResultRestartBrowser = 3
	ResultCancelled      = 4
	ResultNoUpdate       = 7
	ResultDeferred       = 9
)

// Event holds the fields of an event and its request that decide what the event means.
type Event struct {
	Type, Result, ErrorCode int32
	// Running is the version of the app that sent the event.
	Running string
	// Previous is the event's previousversion.
	Previous string
	// Next is the event's nextversion, or else the app's.
	Next string
	// WithCheck says that the app also asks for an update in this request.
	WithCheck bool
}

// Meaning is what one event says, without regard to any other.
type Meaning struct {
	// Outcome is one of schema.Outcomes.
	Outcome string
	// ErrorCode is without its flag bits.
	ErrorCode int32
	// Release is the version that the event names, if it names one.
	Release string
	// InAttempt says that the event is a step of an update attempt. If it names no release,
	// it belongs to the one that its client was last offered.
	InAttempt bool
	// AtBoot says that the outcome was found at a boot, after the update had been applied.
	AtBoot bool
}

// Decides reports whether the event is the outcome of an attempt.
func (m *Meaning) Decides() bool {
	return m.Outcome == schema.OutcomeSucceeded || m.Outcome == schema.OutcomeFailed
}

// IsVersion is false for an empty version, and for a placeholder such as "0.0.0".
func IsVersion(version string) bool {
	return strings.Trim(version, "0.") != ""
}

// Read returns what an event means when a client of this family sends it.
func (f *Family) Read(e *Event) Meaning {
	m := Meaning{
		ErrorCode: f.withoutFlags(e.ErrorCode),
		InAttempt: slices.Contains(attemptTypes, e.Type),
	}
	if IsVersion(e.Next) {
		m.Release = e.Next
	}
	switch {
	case e.Type == TypeUpdate && e.Result == ResultReboot && f.reportsBoot:
		f.readBoot(e, &m)
	case e.Type == TypeInstall || e.Type == TypeUpdate:
		f.readEnd(e, &m)
	case e.Type == TypeFirstBoot:
		if m.Release == "" && (e.Previous == "" || IsVersion(e.Previous)) {
			m.Release = e.Running
		}
	}
	return m
}

// withoutFlags clears the top bits of an error code, which this family uses as flags.
func (f *Family) withoutFlags(errorCode int32) int32 {
	return int32(uint32(errorCode) << f.flagBits >> f.flagBits)
}

// readBoot reads event 3/2 (type 3, result 2), which a client sends after a boot.
// It follows an update only if it names the previous version.
func (f *Family) readBoot(e *Event, m *Meaning) {
	// go-omaha never names it, but after an update its caller sends the event by itself.
	sentByItself := !f.decidesAtBoot && e.Previous == "" && !e.WithCheck
	switch {
	case !IsVersion(e.Previous) && !sentByItself:
		m.Outcome = schema.OutcomeRoutine
		m.InAttempt = false
	case !f.decidesAtBoot:
		m.Outcome = schema.OutcomeRebooted
		m.Release = e.Running
	case e.Previous == e.Running: // A fork with no rollback code has booted the old version again.
		m.Outcome = schema.OutcomeFailed
		m.AtBoot = true
	default:
		m.Outcome = schema.OutcomeSucceeded
		m.Release = e.Running
		m.AtBoot = true
	}
}

// readEnd reads an event that ends an install or an update.
func (f *Family) readEnd(e *Event, m *Meaning) {
	switch e.Result {
	case ResultCancelled, ResultNoUpdate, ResultDeferred:
		m.Outcome = schema.OutcomeNone // The attempt has neither succeeded nor failed.
	case ResultSuccess, ResultReboot, ResultRestartBrowser:
		if slices.Contains(f.successes, eventKind{eventType: e.Type, result: e.Result}) {
			m.Outcome = schema.OutcomeSucceeded
		} else if f.decidesAtBoot && e.Type == TypeUpdate {
			m.Outcome = schema.OutcomeApplied
		}
	default:
		if f.isFailedCheck(e, m) {
			m.Outcome = schema.OutcomeCheckFailed
			m.InAttempt = false
			return
		}
		m.Outcome = schema.OutcomeFailed
		m.AtBoot = f.rollbackCode != 0 && m.ErrorCode == f.rollbackCode
	}
}

// isFailedCheck is false for an event that names a release, since a check must have offered that.
func (f *Family) isFailedCheck(e *Event, m *Meaning) bool {
	if e.Type != TypeUpdate || e.Result != ResultError || m.Release != "" {
		return false
	}
	return slices.ContainsFunc(f.failedChecks, func(codes codeRange) bool {
		return codes.first <= m.ErrorCode && m.ErrorCode <= codes.last
	})
}
