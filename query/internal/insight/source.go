// Package insight answers the questions of the console and of the API, so that the two cannot disagree.
//
// Each question is a method of [Source]. It takes the parameters of the route that its comment names, and
// returns what that route sends as JSON; the same URL with format=csv is its export. Ranges and filters
// are those of [counts.ParseRequest], so "testsource=" leaves out test traffic everywhere. A parameter that
// a question does not take is an error. Days are dates such as 2026-03-10, times are in UTC, and a nil
// pointer is a value that is not known. [Explain] turns any error into a status and words for people.
package insight

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Source answers the questions of one page or API call, which may be asked concurrently.
// Make one for each HTTP request, as the query role's Server.source does.
type Source struct {
	Reader *counts.Reader
	Zone   *time.Location
	Now    time.Time
	// Sharded says that Reader reads a cluster.
	Sharded bool
	// AppName, if set, returns an app's name for people, or "".
	AppName func(id string) string
	// PseudonymKey, if set, replaces App-V user names with pseudonyms, in answers and in filters.
	PseudonymKey []byte
	// Status answers /api/v1/status. It is a field, as it also asks Kafka and the spool.
	Status func(context.Context) (Status, error)
}

// Today is the unfinished day.
func (s *Source) Today() day.Day {
	return day.Of(s.Now, s.Zone)
}

// Name is an app's name for people, or "".
func (s *Source) Name(app string) string {
	if s.AppName == nil {
		return ""
	}
	return s.AppName(app)
}

// Range is the days that an answer covers.
type Range struct {
	From string `json:"from"`
	To   string `json:"to"`
	// Partial says that the range starts before the data does, or needs rows that have expired.
	Partial bool `json:"partial"`
	// FirstDay is the day from which the data is whole. It is empty if there is no data.
	FirstDay string `json:"first_day,omitempty"`
}

// NewRange describes the days that r asks about, given the day from which the data is whole.
func NewRange(r *counts.Request, first day.Day) Range {
	covered := Range{From: r.From.String(), To: r.To.String(), Partial: r.Start() < first}
	if first != day.Max {
		covered.FirstDay = first.String()
	}
	return covered
}

// Table is an answer over a range of days. Rows is never nil.
type Table[Row any] struct {
	Range
	Rows []Row `json:"rows"`
}

// Page is a Table that holds only some of its Total rows, by limit and offset.
type Page[Row any] struct {
	Range
	Total int64 `json:"total"`
	Rows  []Row `json:"rows"`
}

// List is an answer about the present. Rows is never nil.
type List[Row any] struct {
	Rows []Row `json:"rows"`
}

// ClickHouse's error codes.
const (
	timeoutExceeded     = 159
	memoryLimitExceeded = 241
)

// Explain says what an error means: 400 for a parameter, which the message names; 422 or 504 for a question
// that needs too much memory or time; and 503 if ClickHouse is away.
func Explain(err error) (status int, message string) {
	const advice = "; shorten the range, or use fewer dimensions"
	var code int32
	if exception, ok := errors.AsType[*clickhouse.Exception](err); ok {
		code = exception.Code
	}
	if bad, ok := errors.AsType[*counts.ParameterError](err); ok {
		return http.StatusBadRequest, bad.Error()
	}
	switch {
	case code == memoryLimitExceeded:
		return http.StatusUnprocessableEntity, "the query needs too much memory" + advice
	case code == timeoutExceeded || tookTooLong(err):
		return http.StatusGatewayTimeout, fmt.Sprintf("the query took over %s%s", counts.Timeout, advice)
	}
	return http.StatusServiceUnavailable, "ClickHouse did not answer: " + err.Error()
}

// tookTooLong is false for a connection that could not be made in time.
func tookTooLong(err error) bool {
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		return failure.Op == "read" && failure.Timeout()
	}
	return errors.Is(err, context.DeadlineExceeded)
}

// collect runs a query, and scans each row's columns into the fields that into lists.
func collect[Row any](ctx context.Context, s *Source, into func(*Row) []any, query string, args ...any) ([]Row, error) {
	all := []Row{}
	err := s.Reader.Select(ctx, func(rows driver.Rows) error {
		var row Row
		err := rows.Scan(into(&row)...)
		all = append(all, row)
		return err
	}, query, args...)
	return all, err
}

func (s *Source) rangeOf(ctx context.Context, r *counts.Request, fromRows bool) (Range, error) {
	first, err := s.Reader.FirstDay(ctx, r, fromRows)
	return NewRange(r, first), err
}

// tabulate is collect for a query that takes r's parameters, and any more.
func tabulate[Row any](ctx context.Context, s *Source, r *counts.Request, fromRows bool, into func(*Row) []any, query string, more ...any) (Table[Row], error) {
	rows, err := collect(ctx, s, into, query, append(r.Args(), more...)...)
	if err != nil {
		return Table[Row]{}, err
	}
	covered, err := s.rangeOf(ctx, r, fromRows)
	return Table[Row]{covered, rows}, err
}

// Outcomes are the installs and updates that finished.
type Outcomes struct {
	Succeeded int64 `json:"succeeded"`
	Failed    int64 `json:"failed"`
	// FailureRate is from 0 to 1, and nil if none finished.
	FailureRate *float64 `json:"failure_rate"`
}

// outcomesOf reads a row of counts.Events.
func outcomesOf(row counts.Row) Outcomes {
	return newOutcomes(row.Measures[counts.EventsSucceeded], row.Measures[counts.EventsFailed])
}

func newOutcomes(succeeded, failed int64) Outcomes {
	o := Outcomes{Succeeded: succeeded, Failed: failed}
	if rate, known := counts.FailureRate(succeeded, failed); known {
		o.FailureRate = &rate
	}
	return o
}

func (o Outcomes) finished() int64 { return o.Succeeded + o.Failed }
