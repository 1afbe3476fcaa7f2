package counts

import (
	"context"
	"fmt"
	"slices"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

const (
	// earliestLaunch is the start of the year in which App-V got its name. An earlier launch is from a wrong clock.
	earliestLaunch = "2008-01-01"
	// supportDays is how soon a launch must be followed by another, or be reported, for its date to be believed.
	supportDays = 30
)

// firstLaunchDay is the day on which the App-V data begins, or day.Max if there is none.
//
// A launch is dated by its host's clock, so the earliest one may be a stray. The time of receipt cannot decide that
// alone, as an import brings honest launches years late. So the data begins on the first day that has some support:
// another day of launches soon after it, a second host, or a report that came soon. The last day needs none.
func (rd *Reader) firstLaunchDay(ctx context.Context) (day.Day, error) {
	const isPossible = `day >= '` + earliestLaunch + `'`
	const launchDays = `SELECT toInt32(day) FROM appv_usage WHERE ` + isPossible + ` GROUP BY day ORDER BY day`
	days, err := rd.selectOnce(ctx, launchDays, launchDays)
	if err != nil || len(days) == 0 {
		return day.Max, err
	}
	loneDays := 0
	for loneDays+1 < len(days) && days[loneDays+1]-days[loneDays] > supportDays {
		loneDays++
	}
	first := day.FromUnix(days[loneDays])
	if loneDays == 0 {
		return first, nil
	}

	isLone := isPossible + ` AND day < '` + first.String() + `'`
	supportedDays := fmt.Sprintf(`
		SELECT toInt32(day) FROM appv_usage WHERE %[1]s GROUP BY day HAVING uniqExact(host) > 1
		UNION ALL
		SELECT DISTINCT toInt32(day) FROM appv_launches WHERE %[1]s AND toDate(received_at) <= day + %[2]d`,
		isLone, supportDays)
	supported, err := rd.selectOnce(ctx, supportedDays, supportedDays)
	if err != nil || len(supported) == 0 {
		return first, err
	}
	return day.FromUnix(slices.Min(supported)), nil
}
