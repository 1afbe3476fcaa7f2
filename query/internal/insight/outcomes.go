package insight

import "github.com/rollcall-telemetry/rollcall/query/internal/counts"

// Outcomes are the installs and updates that finished.
type Outcomes struct {
	Succeeded int64 `json:"succeeded"`
	Failed    int64 `json:"failed"`
	// FailureRate is from 0 to 1, and nil if none finished.
	FailureRate *float64 `json:"failure_rate"`
}

// outcomesOf reads a row of counts.Events.
func outcomesOf(row counts.Row) Outcomes {
	return newOutcomes(row.Measures[counts.EventsSucceeded], row.Measures[counts.EventsFailed])
}

func newOutcomes(succeeded, failed int64) Outcomes {
	o := Outcomes{Succeeded: succeeded, Failed: failed}
	if rate, known := counts.FailureRate(succeeded, failed); known {
		o.FailureRate = &rate
	}
	return o
}

func (o Outcomes) finished() int64 { return o.Succeeded + o.Failed }
