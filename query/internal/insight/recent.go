package insight

import (
	"context"
	"fmt"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// BusiestApps lists the ids of the apps whose clients came most often in the range. It is for a menu:
// it counts no users, and so costs a fraction of [Source.Apps]. It heeds only the range and the limit.
func (s *Source) BusiestApps(ctx context.Context, params url.Values) ([]string, error) {
	r, err := s.request(ctx, counts.Users, &form{params: params}, "limit")
	if err != nil {
		return nil, err
	}
	return collect(ctx, s, func(id *string) []any { return []any{id} }, fmt.Sprintf(`
		SELECT app FROM (
			SELECT app, toInt64(rollcall) AS visits FROM omaha_ping_counts WHERE slice = '' AND %[1]s
			UNION ALL SELECT app, toInt64(1) FROM omaha_machine_days WHERE %[1]s)
		GROUP BY app ORDER BY sum(visits) DESC, app LIMIT {limit:UInt32}`, counts.InDays), r.Args()...)
}
