package insight

import (
	"context"
	"net/url"

	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Counts answers the routes that count one subject:
//
//	counts.Users       /api/v1/omaha/users       rollcall, active, new
//	counts.Uninstalls  /api/v1/omaha/uninstalls  uninstalls
//	counts.Events      /api/v1/omaha/events      count, succeeded, failed
//	counts.Checks      /api/v1/omaha/checks      checks, offers
//	counts.Usage       /api/v1/appv/usage        launches, failures, users, hosts, seconds
//
// A row's Measures are in that order, and its Key in the order of the Request's By. Without By, every day of a
// window has a row. For a stacked chart ask by=day,version&limit=6: the six are the largest over the whole range,
// and so the same on every day; the rest are one Other row a day; and a version with no clients on a day has no row.
//
// Pages call this and not the Reader, which knows nothing of pseudonyms.
func (s *Source) Counts(ctx context.Context, subject *counts.Subject, params url.Values) (*counts.Request, *counts.Answer, error) {
	r, err := s.request(ctx, subject, &form{params: params}, "limit", "by", "window")
	if err != nil {
		return nil, nil, err
	}
	answer, err := s.Reader.Ask(ctx, r)
	if err != nil {
		return nil, nil, err
	}
	s.disguiseRows(r, answer.Rows)
	// r may now hold real names, so the caller gets the request as it was asked.
	asked, err := counts.ParseRequest(subject, params, s.Today())
	return asked, answer, err
}
