package insight

import (
	"context"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// BusiestApps lists the ids of the apps with the most pings in the range. It is for a menu: it counts no unique
// users, and so costs a fraction of [Source.Apps]. Only the range and the limit apply.
func (s *Source) BusiestApps(ctx context.Context, params url.Values) ([]string, error) {
	r, err := s.parseRequest(ctx, counts.Users, &paramReader{params: params}, "limit")
	if err != nil {
		return nil, err
	}
	return selectRows(ctx, s, statement[string]{
		sql: `
			SELECT app FROM (
				SELECT app, toInt64(rollcall) AS pings FROM omaha_ping_counts WHERE slice = '' AND ` + counts.InDays + `
				UNION ALL
				SELECT app, toInt64(count()) FROM omaha_machine_days WHERE ` + counts.InDays + ` GROUP BY app)
			GROUP BY app ORDER BY sum(pings) DESC, app LIMIT {row_limit:UInt32}`,
		args:   r.Args(),
		fields: func(id *string) []any { return []any{id} },
	})
}
