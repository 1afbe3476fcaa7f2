package insight

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/query/internal/codes"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// LaunchFailure is one reason why App-V launches failed.
type LaunchFailure struct {
	// Status is as Microsoft's articles spell it: the component and the code, such as 0A-00010007.
	Status        string `json:"status"`
	Component     uint8  `json:"component"`
	ComponentName string `json:"component_name"`
	Code
	Failures int64     `json:"failures"`
	Users    int64     `json:"users"`
	Hosts    int64     `json:"hosts"`
	Last     time.Time `json:"last"`
}

// LaunchFailures answers /api/v1/appv/failures, most common first. It takes the filters of counts.Usage.
func (s *Source) LaunchFailures(ctx context.Context, params url.Values) (Table[LaunchFailure], error) {
	r, err := s.request(ctx, counts.Usage, &form{params: params}, "limit")
	if err != nil {
		return Table[LaunchFailure]{}, err
	}
	table, err := tabulate(ctx, s, r, true, func(f *LaunchFailure) []any {
		return []any{&f.Component, &f.ErrorCode, &f.Failures, &f.Users, &f.Hosts, &f.Last}
	}, fmt.Sprintf(`
		SELECT component, toInt32(errorcode), toInt64(count()) AS failures, toInt64(uniqExact(user)), toInt64(uniqExact(host)),
			toDateTime(max(launched), 'UTC')
		FROM %s WHERE failed AND %s GROUP BY component, errorcode ORDER BY failures DESC, component, errorcode LIMIT {limit:UInt32}`,
		r.Named("appv_launches", counts.InDays), r.Where()))
	for i := range table.Rows {
		f := &table.Rows[i]
		f.Status, f.ComponentName = fmt.Sprintf("%02X-%08X", f.Component, uint32(f.ErrorCode)), codes.Component(f.Component)
		f.explain(codes.AppV(f.Component, f.ErrorCode))
	}
	return table, err
}

// Peak is the most users who had something open at one moment. One user with two sessions counts once.
type Peak struct {
	// Package and Application are empty unless they are in by.
	Package     string `json:"package"`
	Application string `json:"application"`
	Users       int64  `json:"peak_users"`
	// At is when the peak was first reached.
	At time.Time `json:"at"`
}

// sessionDays is how long before a range a session may have begun, and still count in it.
const sessionDays = 7

// Peaks answers /api/v1/appv/peaks, highest first. It takes the filters of counts.Usage, and by, which is package
// (the default), application or both. A launch with no shutdown counts only at the moment of its start.
func (s *Source) Peaks(ctx context.Context, params url.Values) (Table[Peak], error) {
	r, err := s.request(ctx, counts.Usage, &form{params: params}, "limit", "by")
	if err != nil {
		return Table[Peak]{}, err
	}
	if r.Window > 0 || slices.ContainsFunc(r.By, func(d counts.Dimension) bool { return d.Name != "package" && d.Name != "application" }) {
		return Table[Peak]{}, &counts.ParameterError{Name: "by", Err: errors.New("peaks are by package, by application or by both")}
	}
	if len(r.By) == 0 {
		r = regroup(r, counts.Usage, "package")
	}
	keys := map[string]string{"package": "''", "application": "''"}
	for _, d := range r.By {
		keys[d.Name] = d.Name
	}
	// Each session adds 1 at its start and takes it away at its end. A user comes or goes when their own sum leaves or reaches 0.
	return tabulate(ctx, s, r, false, func(p *Peak) []any { return []any{&p.Package, &p.Application, &p.Users, &p.At} }, fmt.Sprintf(`
		SELECT key1, key2, toInt64(max(users)) AS peak, toDateTime(intDiv(argMin(at, (-users, at)), 1000), 'UTC') FROM (
			SELECT key1, key2, at, sum((open > 0) - (open - change > 0)) OVER (PARTITION BY key1, key2 ORDER BY at) AS users FROM (
				SELECT *, sum(change) OVER (PARTITION BY key1, key2, user ORDER BY at) AS open FROM (
					SELECT key1, key2, user, at, sum(step) AS change FROM (
						SELECT toString(%s) AS key1, toString(%s) AS key2, user, greatest(started, {since:Int64}) AS begins,
							started + greatest(toInt64(bitAnd(state, %d)), 1) AS ends
						FROM %s ARRAY JOIN mapKeys(states) AS started, mapValues(states) AS state
						WHERE %s AND bitAnd(state, %d) != 0 AND ends > begins
					) ARRAY JOIN [begins, ends] AS at, [1, -1] AS step GROUP BY key1, key2, user, at)))
		GROUP BY key1, key2 ORDER BY peak DESC, key1, key2 LIMIT {limit:UInt32}`,
		keys["package"], keys["application"], schema.LaunchTimeMask,
		r.Named("appv_usage", "day BETWEEN {earliest:Date} AND {to:Date}"), r.Where(), schema.LaunchNotFailed),
		clickhouse.Named("since", r.From.Start(s.Zone).UnixMilli()), clickhouse.Named("earliest", max(r.From-sessionDays, day.Min)))
}

// Hour is the launches that began in one hour of the week, in the day zone.
type Hour struct {
	Weekday  uint8 `json:"weekday"` // from 1, which is Monday, to 7
	Hour     uint8 `json:"hour"`
	Launches int64 `json:"launches"`
	Users    int64 `json:"users"`
}

// Hours answers /api/v1/appv/hours: always 168 rows, from Monday's hour 0. It takes the filters of counts.Usage.
func (s *Source) Hours(ctx context.Context, params url.Values) (Table[Hour], error) {
	r, err := s.request(ctx, counts.Usage, &form{params: params})
	if err != nil {
		return Table[Hour]{}, err
	}
	table, err := tabulate(ctx, s, r, false, func(h *Hour) []any { return []any{&h.Weekday, &h.Hour, &h.Launches, &h.Users} }, fmt.Sprintf(`
		WITH fromUnixTimestamp64Milli(started, {zone:String}) AS local
		SELECT toDayOfWeek(local) AS weekday, toHour(local) AS hour, toInt64(count()), toInt64(uniqExact(user))
		FROM %s ARRAY JOIN mapKeys(states) AS started WHERE %s GROUP BY weekday, hour`, r.Named("appv_usage", counts.InDays), r.Where()),
		clickhouse.Named("zone", s.Zone.String()))
	if err != nil {
		return table, err
	}
	week := make([]Hour, 7*24)
	for i := range week {
		week[i] = Hour{Weekday: uint8(i/24 + 1), Hour: uint8(i % 24)}
	}
	for _, h := range table.Rows {
		week[(h.Weekday-1)*24+h.Hour] = h
	}
	table.Rows = week
	return table, nil
}
