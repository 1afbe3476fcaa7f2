package insight

import (
	"context"
	"fmt"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/query/internal/codes"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// FailedCheck is one reason why update checks failed, as the clients reported it afterwards.
type FailedCheck struct {
	Code
	// Scheme says whose code it is.
	Scheme string `json:"scheme"`
	Count  int64  `json:"count"`
	// Share is of all the failed checks that the filters leave, from 0 to 1.
	Share float64 `json:"share"`
}

// FailedChecks answers /api/v1/omaha/failed-checks, most common first. It takes the filters of counts.Events.
func (s *Source) FailedChecks(ctx context.Context, params url.Values) (Table[FailedCheck], error) {
	r, err := s.request(ctx, counts.Events, &form{params: params}, "limit")
	if err != nil {
		return Table[FailedCheck]{}, err
	}
	table, err := tabulate(ctx, s, r, true, func(c *FailedCheck) []any {
		return []any{&c.ErrorCode, &c.Scheme, &c.Count, &c.Share}
	}, fmt.Sprintf(`
		SELECT errorcode, toString(%s) AS scheme, toInt64(count()) AS checks, checks / sum(checks) OVER ()
		FROM omaha_events WHERE outcome = '%s' AND %s AND %s
		GROUP BY errorcode, scheme ORDER BY checks DESC, errorcode, scheme LIMIT {limit:UInt32}`,
		codeScheme, schema.OutcomeCheckFailed, counts.InDays, r.Where()))
	for i := range table.Rows {
		check := &table.Rows[i]
		check.explain(codes.FailedCheck(codes.Scheme(check.Scheme), check.ErrorCode))
	}
	return table, err
}
