package counts

import (
	"context"
	"fmt"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
)

// CohortWeek is the clients of one install week in one calendar week. Each week is named by its Monday.
type CohortWeek struct {
	Installed, Week  day.Day
	RollCall, Active int64
	// FirstHeard are those that had not pinged since the install week began.
	FirstHeard int64
}

// CohortWeeks counts Users for the install weeks from r.From, which is a Monday. The data is whole from first.
func (rd *Reader) CohortWeeks(ctx context.Context, r Request) (weeks []CohortWeek, first day.Day, err error) {
	r.By, r.needsGaps = []Dimension{{"install_week", Week}}, true
	facts, err := rd.facts(ctx, &r)
	if err != nil {
		return nil, 0, err
	}
	err = rd.Select(ctx, func(rows driver.Rows) error {
		var (
			w               CohortWeek
			installed, week int32
		)
		err := rows.Scan(&installed, &week, &w.RollCall, &w.Active, &w.FirstHeard)
		w.Installed, w.Week = day.FromUnix(installed), day.FromUnix(week)
		weeks = append(weeks, w)
		return err
	}, fmt.Sprintf(`
		SELECT toInt32(toDateOrZero(toString(install_week))) AS installed, toInt32(toMonday(day)) AS week,
			sumIf(rollcall, %[1]s < week), sumIf(actives, %[1]s < week), sumIf(rollcall, %[1]s < installed)
		FROM (%[2]s) WHERE install_week != '' AND installed BETWEEN toInt32({from:Date}) AND week
		GROUP BY installed, week ORDER BY installed, week`, previous, facts.sql), r.Args()...)
	if err == nil {
		first, err = rd.FirstDay(ctx, &r, facts.fromRows)
	}
	return weeks, first, err
}
