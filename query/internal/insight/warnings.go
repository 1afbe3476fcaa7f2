package insight

import (
	"context"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// WarningHours is how long a warning is shown after it last occurred. Clients check about every five hours,
// so the warning of even a single client stays up until its cause is fixed.
const WarningHours = 6

// Warning is a fault in an ingest's setup that requests have met, or one that makes the numbers incomplete.
type Warning struct {
	Reason string `json:"reason"`
	// Message says what happens to the clients, and how to fix it.
	Message string `json:"message"`
	// Count is the number of requests in the last WarningHours.
	Count uint64    `json:"count"`
	Last  time.Time `json:"last"`
}

// Warnings is a list of recent warnings. It is never nil.
type Warnings []Warning

// String lists the reasons, for a CSV cell.
func (warnings Warnings) String() string {
	reasons := make([]string, len(warnings))
	for i, warning := range warnings {
		reasons[i] = warning.Reason
	}
	return strings.Join(reasons, " ")
}

// CurrentWarnings returns the faults that make the numbers incomplete, and then the recent warnings of ingest.
func (s *Source) CurrentWarnings(ctx context.Context) (Warnings, error) {
	ofStorage, err := s.storageWarnings(ctx)
	if err != nil {
		return nil, err
	}
	ofIngest, err := s.RecentWarnings(ctx)
	return append(ofStorage, ofIngest...), err
}

// RecentWarnings returns one warning for each reason that has occurred in the last WarningHours.
func (s *Source) RecentWarnings(ctx context.Context) (Warnings, error) {
	return selectRows(ctx, s, statement[Warning]{
		sql: `
			SELECT reason, argMax(detail, received_at), sum(count), max(received_at) FROM refusals
			WHERE kind = 'warning' AND received_at > toDateTime({since:Int64})
			GROUP BY reason ORDER BY reason`,
		args:   []any{clickhouse.Named("since", s.Now.Add(-WarningHours*time.Hour).Unix())},
		fields: func(w *Warning) []any { return []any{&w.Reason, &w.Message, &w.Count, &w.Last} },
	})
}
