package query

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

const (
	defaultRefusals = 100
	maxRefusals     = 1000
)

// refusalTotal counts what was refused for one reason, for as long as refusals are kept.
type refusalTotal struct {
	Kind   string    `json:"kind" ch:"kind"`
	Reason string    `json:"reason" ch:"reason"`
	Count  uint64    `json:"count" ch:"total"`
	Last   time.Time `json:"last" ch:"last"`
}

// refusal is a refused request, or a record that was set aside.
type refusal struct {
	ReceivedAt time.Time `json:"received_at" ch:"received_at"`
	Kind       string    `json:"kind" ch:"kind"`
	Protocol   string    `json:"protocol" ch:"protocol"`
	Reason     string    `json:"reason" ch:"reason"`
	Status     uint16    `json:"status" ch:"status"`
	Count      uint64    `json:"count" ch:"count"`
	Detail     string    `json:"detail" ch:"detail"`
	Sample     string    `json:"sample" ch:"start"`
}

func (s *Server) serveRefusals(ctx context.Context, w http.ResponseWriter, params url.Values) error {
	limit := defaultRefusals
	for name, values := range params {
		var err error
		switch value := values[0]; {
		case len(values) > 1:
			err = errors.New("it is given more than once")
		case name == "limit":
			if limit, err = strconv.Atoi(value); err != nil || limit < 1 || limit > maxRefusals {
				err = fmt.Errorf("%q is not a whole number from 1 to %d", value, maxRefusals)
			}
		case name == "kind" && value != "request" && value != "record":
			err = fmt.Errorf("%q is neither request nor record", value)
		case name != "kind" && name != "reason" && name != "protocol":
			err = errors.New("it is unknown; there are kind, protocol, reason and limit")
		}
		if err != nil {
			return parameterError{fmt.Errorf("parameter %q: %w", name, err)}
		}
	}
	if err := s.await(ctx); err != nil {
		return err
	}

	const matching = ` FROM refusals WHERE {kind:String} IN ('', kind) AND {reason:String} IN ('', reason) AND {protocol:String} IN ('', protocol)`
	args := []any{clickhouse.Named("limit", limit)}
	for _, name := range []string{"kind", "reason", "protocol"} {
		args = append(args, clickhouse.Named(name, params.Get(name)))
	}
	answer := struct {
		Totals []refusalTotal `json:"totals"`
		Rows   []refusal      `json:"rows"`
	}{[]refusalTotal{}, []refusal{}}
	err := errors.Join(
		s.conn.Select(ctx, &answer.Totals, `SELECT kind, reason, sum(count) AS total, max(received_at) AS last`+matching+`
			GROUP BY kind, reason ORDER BY kind, reason`, args...),
		// Past ingest's budget for samples a refusal has no detail, and would only crowd out those that do.
		s.conn.Select(ctx, &answer.Rows, `SELECT received_at, kind, protocol, reason, status, count, detail, left(sample, 2048) AS start`+matching+`
			AND detail != '' ORDER BY received_at DESC LIMIT {limit:UInt32}`, args...),
	)
	if err == nil {
		writeJSON(w, http.StatusOK, answer)
	}
	return err
}
