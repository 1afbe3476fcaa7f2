package insight

import (
	"context"
	"net/url"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/query/internal/codes"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

const defaultPageSize = 100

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

// Machines serves /api/v1/omaha/machines: those that reported in the range, last seen first. It takes q, which is
// part of an id or alias in any case; limit (100) and offset; and the filters of counts.Users, which apply to the
// machine's last request.
func (s *Source) Machines(ctx context.Context, params url.Values) (Page[Machine], error) {
	f := &paramReader{params: params}
	search := f.text("q")
	offset := f.offset()
	r, err := s.parseRequest(ctx, counts.Users, f, "limit")
	if err != nil {
		return Page[Machine]{}, err
	}
	f.setDefaultLimit(r, defaultPageSize)
	if search != "" || !r.FiltersOnly("app") {
		return s.machinesPage(ctx, r, search, offset)
	}

	// Without a search or a filter, only the machines up to the page's end need their last request looked up.
	lastDays, err := s.lastDaysOfMachines(ctx, r)
	if err != nil {
		return Page[Machine]{}, err
	}
	if len(lastDays) == 0 {
		return s.machinesPage(ctx, r, search, offset)
	}
	recent := *r
	var total int64
	for _, last := range lastDays {
		if total < int64(offset+r.Limit) {
			recent.From = day.FromUnix(last.unixDay)
		}
		total += last.machines
	}
	page, err := s.machinesPage(ctx, &recent, search, offset)
	if err != nil {
		return Page[Machine]{}, err
	}
	page.Total = total
	page.Range, err = s.rangeOf(ctx, r, true)
	return page, err
}

// lastDay is how many machines were last heard on one day.
type lastDay struct {
	unixDay  int32
	machines int64
}

// lastDaysOfMachines counts the machines of r's range by their last day, latest first, from one row for each machine.
// It returns nothing if those rows cannot tell: if a machine was heard after the range, or requests in it have expired.
func (s *Source) lastDaysOfMachines(ctx context.Context, r *counts.Request) ([]lastDay, error) {
	days, err := selectRows(ctx, s, statement[lastDay]{
		sql: `
			SELECT toInt32(last), toInt64(count()) FROM (
				SELECT max(last_day) AS last FROM omaha_machines WHERE ` + r.Where("app") + ` GROUP BY app, machine_id)
			WHERE last >= {start:Date}
				AND toInt32({start:Date}) >= ifNull((` + schema.FirstWholeDay(schema.OmahaApps.Name) + `), 0)
			GROUP BY last ORDER BY last DESC`,
		args:   r.Args(),
		fields: func(d *lastDay) []any { return []any{&d.unixDay, &d.machines} },
	})
	if len(days) > 0 && day.FromUnix(days[0].unixDay) > r.To {
		return nil, err
	}
	return days, err
}

// machinesPage reads the last request of every machine in r's range.
func (s *Source) machinesPage(
	ctx context.Context, r *counts.Request, search string, offset int,
) (Page[Machine], error) {
	ofApps := r.Where("app")
	// lastDays yields each machine's last day in the range.
	lastDays := `(
		SELECT app, machine_id, max(day) FROM omaha_machine_days
		WHERE ` + counts.InDays + ` AND ` + ofApps + ` GROUP BY app, machine_id)`
	// lastRequests yields each machine's last request. The condition on app skips the apps that have no machines.
	lastRequests := `(
		SELECT * FROM omaha_apps
		WHERE machine_id != '' AND ` + counts.InDays + `
			AND app IN (SELECT app FROM omaha_machines WHERE ` + ofApps + `)
			AND (app, machine_id, day) IN ` + lastDays + `
		ORDER BY received_at DESC, kafka_offset DESC LIMIT 1 BY app, machine_id)`
	// firstDays yields each machine's first day of all time.
	firstDays := `(
		SELECT app, machine_id, min(first_day) AS first FROM omaha_machines
		WHERE ` + ofApps + ` GROUP BY app, machine_id)`
	return selectPage(ctx, s, r, offset, statement[Machine]{
		sql: `
			SELECT app, machine_id, machine_alias, toDateTime(received_at, 'UTC'), toString(first),
				version, channel, platform, os_version, arch, board, oem, os, cpu, toInt64(count() OVER ())
			FROM ` + lastRequests + ` AS latest
			LEFT JOIN ` + firstDays + ` AS known USING (app, machine_id)
			WHERE ` + r.Where() + `
				AND (position(machine_id, {id:String}) > 0
					OR positionCaseInsensitiveUTF8(machine_alias, {q:String}) > 0)
			ORDER BY received_at DESC, app, machine_id`,
		args: []any{clickhouse.Named("id", ident.Fold(search)), clickhouse.Named("q", search)},
		fields: func(m *Machine) []any {
			return []any{
				&m.App, &m.ID, &m.Alias, &m.LastSeen, &m.FirstDay, &m.Version, &m.Channel,
				&m.Platform, &m.OSVersion, &m.Arch, &m.Board, &m.OEM, &m.OS, &m.CPU,
			}
		},
		fromRawRows: true,
	})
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
	// Reason and Offered describe the response to the day's last update check.
	Reason  string `json:"reason"`
	Offered string `json:"offered"`
}

// MachineDays serves /api/v1/omaha/machines/days, newest first. It needs app and machine, and takes a range and a
// limit.
func (s *Source) MachineDays(ctx context.Context, params url.Values) (Table[MachineDay], error) {
	r, machine, err := s.machineRequest(ctx, counts.Users, params)
	if err != nil {
		return Table[MachineDay]{}, err
	}
	return selectTable(ctx, s, r, statement[MachineDay]{
		// One row for each day. argMax(x, arrival) is x in the day's last request.
		sql: `
			WITH (received_at, kafka_offset) AS arrival
			SELECT toString(day), toInt64(count()), max(active), toDateTime(max(received_at), 'UTC'),
				argMax(machine_alias, arrival), argMax(version, arrival),
				argMax(channel, arrival), argMax(os_version, arrival),
				argMaxIf(check_reason, arrival, check_status != ''), argMaxIf(offered, arrival, check_status != '')
			FROM omaha_apps
			WHERE machine_id = {machine:String} AND ` + counts.InDays + ` AND ` + r.Where() + `
			GROUP BY day ORDER BY day DESC LIMIT {row_limit:UInt32}`,
		args: []any{clickhouse.Named("machine", machine)},
		fields: func(d *MachineDay) []any {
			return []any{
				&d.Day, &d.Requests, &d.Active, &d.LastSeen, &d.Alias, &d.Version, &d.Channel, &d.OSVersion,
				&d.Reason, &d.Offered,
			}
		},
		fromRawRows: true,
	})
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

// eventTypeOrder lists the types of event in the order in which an install or an update passes them.
// It sorts the events of one request, which share its time and whose own order is not stored.
const eventTypeOrder = "[9, 12, 5, 13, 1, 14, 6, 15, 2, 3]"

// MachineEvents serves /api/v1/omaha/machines/events, newest first, without Flatcar's routine ones.
// It needs app and machine, and takes a range and a limit.
func (s *Source) MachineEvents(ctx context.Context, params url.Values) (Table[MachineEvent], error) {
	r, machine, err := s.machineRequest(ctx, counts.Events, params)
	if err != nil {
		return Table[MachineEvent]{}, err
	}
	// storedEvent adds what is needed to look up the error code.
	type storedEvent struct {
		MachineEvent
		scheme   string
		category int32
	}
	found, err := selectTable(ctx, s, r, statement[storedEvent]{
		sql: `
			SELECT toString(day), toDateTime(received_at, 'UTC'), type, result, outcome, version, release,
				errorcode, toString(` + codeScheme + `), errorcat
			FROM omaha_events
			WHERE machine_id = {machine:String} AND outcome != 'routine' AND ` + counts.InDays + ` AND ` + r.Where() + `
			ORDER BY received_at DESC, kafka_offset DESC, indexOf(` + eventTypeOrder + `, type) DESC, type
			LIMIT {row_limit:UInt32}`,
		args: []any{clickhouse.Named("machine", machine)},
		fields: func(e *storedEvent) []any {
			return []any{
				&e.Day, &e.ReceivedAt, &e.Type, &e.Result, &e.Outcome, &e.Version, &e.Release,
				&e.ErrorCode, &e.scheme, &e.category,
			}
		},
		fromRawRows: true,
	})
	events := make([]MachineEvent, len(found.Rows))
	for i, e := range found.Rows {
		e.Event = codes.Event(e.Type)
		e.explain(codes.Omaha(codes.Scheme(e.scheme), e.category, e.ErrorCode))
		events[i] = e.MachineEvent
	}
	return Table[MachineEvent]{Range: found.Range, Rows: events}, err
}

// machineRequest parses the parameters of a route about one machine of one app.
func (s *Source) machineRequest(
	ctx context.Context, dataset *counts.Dataset, params url.Values,
) (r *counts.Request, machine string, err error) {
	f := &paramReader{params: params}
	machine = ident.Fold(f.required("machine"))
	r, err = s.parseRequest(ctx, counts.Users, f, "limit")
	if err != nil {
		return nil, "", err
	}
	return regroup(r, dataset), machine, requireOneApp(r)
}
