package insight

import (
	"context"
	"fmt"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// HasOEM reports whether any client of the app named its OEM in the range. Few families of clients do.
// It takes the parameters of counts.Users, of which only the range and the app apply. It has no route.
func (s *Source) HasOEM(ctx context.Context, params url.Values) (bool, error) {
	r, err := s.request(ctx, counts.Users, &form{params: params})
	if err != nil {
		return false, err
	}
	found, err := collect(ctx, s, func(one *uint8) []any { return []any{one} }, fmt.Sprintf(`
		SELECT 1 FROM omaha_ping_counts WHERE slice = 'oem' AND value != '' AND %[1]s AND %[2]s LIMIT 1
		UNION ALL SELECT 1 FROM omaha_machine_days WHERE oem != '' AND %[1]s AND %[2]s LIMIT 1`,
		counts.InDays, r.Where("app")), r.Args()...)
	return len(found) > 0, err
}
