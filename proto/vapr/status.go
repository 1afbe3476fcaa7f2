package vapr

import (
	"strconv"
	"strings"
)

// Outcome says whether a launch worked.
type Outcome uint8

// The outcomes of a launch.
const (
	OutcomeUnknown Outcome = iota // no status was sent, as by App-V 4.6
	OutcomeSucceeded
	OutcomeFailed
)

// Status is what a LaunchStatus means.
type Status struct {
	Outcome   Outcome
	Component uint8  // the part of the client that gave the result
	Code      uint32 // the second half: a Windows error, or one of the component's own
}

// The low byte of a status's first half. The bytes above it differ from build to build.
const (
	successBit    = 0x80
	componentBits = 0x1F
)

// ParseStatus reads a LaunchStatus: two 32-bit numbers in hex, as in "00000080-00000000".
// It is a success if bit 0x80 of the first is set, or if it is all zeros.
// Text that cannot be read is a failure with no component or code.
func ParseStatus(s string) Status {
	s = strings.TrimSpace(s)
	if s == "" {
		return Status{}
	}
	if strings.Trim(s, "0") == "" {
		return Status{Outcome: OutcomeSucceeded}
	}
	left, right, _ := strings.Cut(s, "-")
	first, firstOK := parseHalf(left)
	second, secondOK := parseHalf(right)
	if !firstOK || !secondOK {
		return Status{Outcome: OutcomeFailed}
	}
	status := Status{Outcome: OutcomeFailed, Component: uint8(first & componentBits), Code: second}
	if first&successBit != 0 || first == 0 && second == 0 {
		status.Outcome = OutcomeSucceeded
	}
	return status
}

func parseHalf(text string) (uint32, bool) {
	if strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") {
		text = text[2:]
	}
	n, err := strconv.ParseUint(text, 16, 32)
	return uint32(n), err == nil
}
