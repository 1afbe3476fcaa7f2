package seen

import (
	"slices"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

// A look-up on disk costs some 25 microseconds for each day that it searches. At these limits, that is a few
// percent of a core on average, and a few seconds for the backlog of a short outage.
const (
	diskIDsPerSecond = 250
	diskIDsAtOnce    = 20_000
)

// diskBudget is a token bucket of look-ups on disk. The zero value is full.
type diskBudget struct {
	spent float64
	asOf  time.Time
}

// spend reports whether that many more look-ups are within the budget.
func (b *diskBudget) spend(ids int, now time.Time) bool {
	refill := now.Sub(b.asOf).Seconds() * diskIDsPerSecond
	b.spent = max(b.spent-refill, 0) + float64(ids)
	b.asOf = now
	return b.spent <= diskIDsAtOnce
}

// NeedsEarlierHorizon reports whether so many ids go to disk that a larger filter would be cheaper. That happens on
// a very busy partition, after an outage of days, and during an import. It also returns a horizon that would
// leave only a hundredth of those ids on disk.
func (x *Index) NeedsEarlierHorizon(wanted []Wanted, now time.Time) (day.Day, bool) {
	var firstDays []day.Day
	for _, w := range wanted {
		if since, mayBeOnlyOnDisk := x.firstDayOnDisk(w); mayBeOnlyOnDisk {
			firstDays = append(firstDays, since)
		}
	}
	if x.budget.spend(len(firstDays), now) || len(firstDays) == 0 {
		return 0, false
	}
	slices.Sort(firstDays)
	return firstDays[len(firstDays)/100], true
}
