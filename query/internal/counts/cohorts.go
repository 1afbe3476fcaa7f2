package counts

import (
	"context"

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

// CohortWeeks counts Users for the install weeks from r.From, which is a Monday.
// It also returns the day from which the data is complete.
func (rd *Reader) CohortWeeks(ctx context.Context, r Request) (weeks []CohortWeek, firstDay day.Day, err error) {
	r.By = []Dimension{{Name: "install_week", Kind: Week}}
	r.needsGaps = true
	base, err := rd.baseQuery(ctx, &r)
	if err != nil {
		return nil, 0, err
	}
	// The query yields a row for each install week and calendar week. A ping counts in its week if the client's
	// previous ping was before that week.
	query := `
		SELECT toInt32(toDateOrZero(toString(install_week))) AS installed, toInt32(toMonday(day)) AS week,
			sumIf(rollcall, ` + previousPingDay + ` < week),
			sumIf(actives, ` + previousPingDay + ` < week),
			sumIf(rollcall, ` + previousPingDay + ` < installed)
		FROM (` + base.sql + `)
		WHERE install_week != '' AND installed BETWEEN toInt32({from:Date}) AND week
		GROUP BY installed, week ORDER BY installed, week`
	err = rd.Select(ctx, func(rows driver.Rows) error {
		var (
			cohort          CohortWeek
			installed, week int32
		)
		err := rows.Scan(&installed, &week, &cohort.RollCall, &cohort.Active, &cohort.FirstHeard)
		cohort.Installed = day.FromUnix(installed)
		cohort.Week = day.FromUnix(week)
		weeks = append(weeks, cohort)
		return err
	}, query, r.Args()...)
	if err != nil {
		return nil, 0, err
	}
	firstDay, err = rd.FirstDay(ctx, &r, base.fromRawRows)
	return weeks, firstDay, err
}
