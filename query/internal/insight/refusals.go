package insight

import (
	"context"
	"net/url"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

const (
	defaultRefusals = 100
	maxRefusals     = 1000
)

// Refusals is what was refused or set aside, for as long as refusals are kept.
type Refusals struct {
	Totals []RefusalTotal `json:"totals"`
	Rows   []Refusal      `json:"rows"`
}

// RefusalTotal counts what was refused for one reason.
type RefusalTotal struct {
	Kind   string    `json:"kind"`
	Reason string    `json:"reason"`
	Count  uint64    `json:"count"`
	Last   time.Time `json:"last"`
}

// Refusal is a refused request, or a record that was set aside.
type Refusal struct {
	ReceivedAt time.Time `json:"received_at"`
	Kind       string    `json:"kind"`
	Protocol   string    `json:"protocol"`
	Reason     string    `json:"reason"`
	Status     uint16    `json:"status"`
	Count      uint64    `json:"count"`
	Detail     string    `json:"detail"`
	Sample     string    `json:"sample"`
}

// Refusals serves /api/v1/refusals, with the newest examples first. It takes kind, protocol, reason and limit (100).
// The export of Totals is /api/v1/refusals/totals.
func (s *Source) Refusals(ctx context.Context, params url.Values) (Refusals, error) {
	f := &paramReader{params: params}
	args := []any{
		clickhouse.Named("kind", f.choice("kind", "request", "record")),
		clickhouse.Named("protocol", f.text("protocol")),
		clickhouse.Named("reason", f.text("reason")),
		clickhouse.Named("row_limit", f.number("limit", defaultRefusals, 1, maxRefusals)),
	}
	if err := f.finish(); err != nil {
		return Refusals{}, err
	}
	const matchesFilters = `kind != 'warning'
		AND ({kind:String} = '' OR kind = {kind:String})
		AND ({reason:String} = '' OR reason = {reason:String})
		AND ({protocol:String} = '' OR protocol = {protocol:String})`
	totals, err := selectRows(ctx, s, statement[RefusalTotal]{
		sql: `
			SELECT kind, reason, sum(count), max(received_at) FROM refusals WHERE ` + matchesFilters + `
			GROUP BY kind, reason ORDER BY kind, reason`,
		args:   args,
		fields: func(t *RefusalTotal) []any { return []any{&t.Kind, &t.Reason, &t.Count, &t.Last} },
	})
	if err != nil {
		return Refusals{}, err
	}
	examples, err := selectRows(ctx, s, statement[Refusal]{
		// Past ingest's budget for samples a refusal has no detail, and would only crowd out those that do.
		sql: `
			SELECT received_at, kind, protocol, reason, status, count, detail, left(sample, 2048)
			FROM refusals WHERE ` + matchesFilters + ` AND detail != ''
			ORDER BY received_at DESC LIMIT {row_limit:UInt32}`,
		args: args,
		fields: func(r *Refusal) []any {
			return []any{&r.ReceivedAt, &r.Kind, &r.Protocol, &r.Reason, &r.Status, &r.Count, &r.Detail, &r.Sample}
		},
	})
	for i := range examples {
		examples[i].Detail = s.pseudonymizeText(examples[i].Detail)
		examples[i].Sample = s.pseudonymizeText(examples[i].Sample)
	}
	return Refusals{Totals: totals, Rows: examples}, err
}
