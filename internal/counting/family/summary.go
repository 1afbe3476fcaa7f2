package family

// Summary describes the events of one app in one request, taken together.
type Summary struct {
	HasMachineID bool

	// Release is the last release that a step of the attempt names. Chromium names it only in its last event.
	Release   string
	inAttempt bool
}

// Add takes in the next event.
func (s *Summary) Add(m Meaning) {
	if !m.InAttempt {
		return
	}
	s.inAttempt = true
	if m.Release != "" {
		s.Release = m.Release
	}
}

// NeedsEarlierSteps reports whether the events can be counted only in the light of the client's earlier requests.
// That is so if they name no release. It is always so for a client with a machine id, since
// most of those send no request id, and only the earlier steps show that an outcome is a repeat.
func (s *Summary) NeedsEarlierSteps() bool {
	return s.inAttempt && (s.HasMachineID || s.Release == "")
}
