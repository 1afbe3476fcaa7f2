package report

import (
	"testing"
)

func TestRemarkSaysWhatWasCounted(t *testing.T) {
	previousRate := 0.02
	for want, release := range map[string]releaseRow{
		"":                                     {TestedFailed: 3, TestedSucceeded: 25},
		"0 of 1 machine failed":                {TestedSucceeded: 1, TestedMachines: 1},
		"3 of 28 machines failed":              {TestedFailed: 3, TestedSucceeded: 25, TestedMachines: 28},
		"3 of 28 machines and attempts failed": {TestedFailed: 3, TestedSucceeded: 25, TestedMachines: 5},

		"worse than 1.0 (2.0%)":                           {Failing: true, Worse: true, Previous: "1.0", PreviousFailureRate: &previousRate},
		"above the limit of 10% (9 of 9 machines failed)": {Failing: true, TestedFailed: 9, TestedMachines: 9},
	} {
		if got := release.remark(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
