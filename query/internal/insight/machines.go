package insight

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/query/internal/codes"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

const defaultPage = 100

// Machine is one app on a client that sends an id, with the values of its last request in the range.
type Machine struct {
	App       string    `json:"app"`
	ID        string    `json:"machine"`
	Alias     string    `json:"alias"`
	LastSeen  time.Time `json:"last_seen"`
	FirstDay  string    `json:"first_day"` // of all time
	Version   string    `json:"version"`
	Channel   string    `json:"channel"`
	Platform  string    `json:"platform"`
	OSVersion string    `json:"os_version"`
	Arch      string    `json:"arch"`
	Board     string    `json:"board"`
	OEM       string    `json:"oem"`
	OS        string    `json:"os"`
	CPU       string    `json:"cpu"`
}

// Machines answers /api/v1/omaha/machines: those heard in the range, last seen first. It takes q, which is part
// of an id or alias in any case; limit (100) and offset; and the filters of counts.Users, which apply to the last request.
func (s *Source) Machines(ctx context.Context, params url.Values) (Page[Machine], error) {
	f := &form{params: params}
	search, offset := f.text("q"), f.offset()
	r, err := s.request(ctx, counts.Users, f, "limit")
	if err != nil {
		return Page[Machine]{}, err
	}
	f.limitTo(r, defaultPage)
	return paginate(ctx, s, r, true, offset, func(m *Machine) []any {
		return []any{
			&m.App, &m.ID, &m.Alias, &m.LastSeen, &m.FirstDay, &m.Version, &m.Channel,
			&m.Platform, &m.OSVersion, &m.Arch, &m.Board, &m.OEM, &m.OS, &m.CPU,
		}
	}, fmt.Sprintf(`
		SELECT app, machine_id, machine_alias, toDateTime(received_at, 'UTC'), toString(first),
			version, channel, platform, os_version, arch, board, oem, os, cpu, toInt64(count() OVER ())
		FROM (
			SELECT * FROM omaha_apps
			WHERE machine_id != '' AND %[1]s AND app IN (SELECT app FROM omaha_machines WHERE %[2]s) AND (app, machine_id, day) IN (
				SELECT app, machine_id, max(day) FROM omaha_machine_days WHERE %[1]s AND %[2]s GROUP BY app, machine_id)
			ORDER BY received_at DESC, kafka_offset DESC LIMIT 1 BY app, machine_id
		) AS latest LEFT JOIN (
			SELECT app, machine_id, min(first_day) AS first FROM omaha_machines WHERE %[2]s GROUP BY app, machine_id
		) AS known USING (app, machine_id)
		WHERE %[3]s AND (position(machine_id, {id:String}) > 0 OR positionCaseInsensitiveUTF8(machine_alias, {q:String}) > 0)
		ORDER BY received_at DESC, app, machine_id`, counts.InDays, r.Where("app"), r.Where()),
		clickhouse.Named("id", ident.Fold(search)), clickhouse.Named("q", search))
}

// paginate is tabulate for a query whose last column is the number of its rows, and which has no LIMIT.
func paginate[Row any](ctx context.Context, s *Source, r *counts.Request, fromRows bool, offset int, into func(*Row) []any, query string, more ...any) (Page[Row], error) {
	var total int64
	ask := func(offset int) (Table[Row], error) {
		return tabulate(ctx, s, r, fromRows, func(row *Row) []any { return append(into(row), &total) },
			query+" LIMIT {limit:UInt32} OFFSET {offset:UInt32}", append(more, clickhouse.Named("offset", offset))...)
	}
	table, err := ask(offset)
	if err == nil && len(table.Rows) == 0 && offset > 0 {
		_, err = ask(0) // Past the end, no row brings the total.
	}
	return Page[Row]{table.Range, total, table.Rows}, err
}

// MachineDay is one day of a machine, with the values of that day's last request.
type MachineDay struct {
	Day       string    `json:"day"`
	Requests  int64     `json:"requests"`
	Active    bool      `json:"active"`
	LastSeen  time.Time `json:"last_seen"`
	Alias     string    `json:"alias"`
	Version   string    `json:"version"`
	Channel   string    `json:"channel"`
	OSVersion string    `json:"os_version"`
	// Reason and Offered are the answer to the day's last update check.
	Reason  string `json:"reason"`
	Offered string `json:"offered"`
}

// MachineDays answers /api/v1/omaha/machines/days, newest first. It needs app and machine, and takes a range and a limit.
func (s *Source) MachineDays(ctx context.Context, params url.Values) (Table[MachineDay], error) {
	r, machine, err := s.machineRequest(ctx, counts.Users, params)
	if err != nil {
		return Table[MachineDay]{}, err
	}
	return tabulate(ctx, s, r, true, func(d *MachineDay) []any {
		return []any{&d.Day, &d.Requests, &d.Active, &d.LastSeen, &d.Alias, &d.Version, &d.Channel, &d.OSVersion, &d.Reason, &d.Offered}
	}, fmt.Sprintf(`
		WITH (received_at, kafka_offset) AS turn
		SELECT toString(day), toInt64(count()), max(active), toDateTime(max(received_at), 'UTC'),
			argMax(machine_alias, turn), argMax(version, turn), argMax(channel, turn), argMax(os_version, turn),
			argMaxIf(check_reason, turn, check_status != ''), argMaxIf(offered, turn, check_status != '')
		FROM omaha_apps WHERE machine_id = {machine:String} AND %s AND %s
		GROUP BY day ORDER BY day DESC LIMIT {limit:UInt32}`, counts.InDays, r.Where()), clickhouse.Named("machine", machine))
}

// MachineEvent is one event of a machine.
type MachineEvent struct {
	Day        string    `json:"day"`
	ReceivedAt time.Time `json:"received_at"`
	Type       int32     `json:"type"`
	Result     int32     `json:"result"`
	// Event is Type in plain words, or empty.
	Event   string `json:"event"`
	Outcome string `json:"outcome"`
	Version string `json:"version"`
	Release string `json:"release"`
	Code
}

// stages are the types of event in the order in which an install or an update passes them.
// The events of one request share its time, and their own order is not stored.
const stages = "[9, 12, 5, 13, 1, 14, 6, 15, 2, 3]"

// MachineEvents answers /api/v1/omaha/machines/events, newest first, without Flatcar's routine ones.
// It needs app and machine, and takes a range and a limit.
func (s *Source) MachineEvents(ctx context.Context, params url.Values) (Table[MachineEvent], error) {
	r, machine, err := s.machineRequest(ctx, counts.Events, params)
	if err != nil {
		return Table[MachineEvent]{}, err
	}
	type stored struct {
		MachineEvent
		scheme   string
		category int32
	}
	found, err := tabulate(ctx, s, r, true, func(e *stored) []any {
		return []any{&e.Day, &e.ReceivedAt, &e.Type, &e.Result, &e.Outcome, &e.Version, &e.Release, &e.ErrorCode, &e.scheme, &e.category}
	}, fmt.Sprintf(`
		SELECT toString(day), toDateTime(received_at, 'UTC'), type, result, outcome, version, release, errorcode, toString(%s), errorcat
		FROM omaha_events WHERE machine_id = {machine:String} AND outcome != 'routine' AND %s AND %s
		ORDER BY received_at DESC, kafka_offset DESC, indexOf(%s, type) DESC, type LIMIT {limit:UInt32}`, codeScheme, counts.InDays, r.Where(), stages),
		clickhouse.Named("machine", machine))
	events := make([]MachineEvent, len(found.Rows))
	for i, e := range found.Rows {
		e.Event = codes.Event(e.Type)
		e.explain(codes.Omaha(codes.Scheme(e.scheme), e.category, e.ErrorCode))
		events[i] = e.MachineEvent
	}
	return Table[MachineEvent]{found.Range, events}, err
}

func (s *Source) machineRequest(ctx context.Context, subject *counts.Subject, params url.Values) (*counts.Request, string, error) {
	f := &form{params: params}
	machine := ident.Fold(f.required("machine"))
	r, err := s.request(ctx, counts.Users, f, "limit")
	if err != nil {
		return nil, "", err
	}
	return regroup(r, subject), machine, checkOneApp(r)
}
