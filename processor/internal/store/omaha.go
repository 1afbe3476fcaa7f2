package store

import (
	"math"
	"time"

	"github.com/ClickHouse/ch-go/proto"
	"github.com/google/uuid"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
)

// appTable is a block in which each row belongs to one app of a request.
type appTable struct {
	apps     table[*rows.App]
	profiles sharing[*rows.Profile]
}

// newAppTable finds the profiles that apps use. The batch has batchProfiles of them in all.
func newAppTable(name string, apps []*rows.App, batchProfiles int) appTable {
	t := appTable{apps: newTable(name, apps)}
	t.profiles = sharing[*rows.Profile]{block: t.apps.block, ofRow: make([]uint32, len(apps))}
	places := make([]uint32, batchProfiles) // each profile's index in shared plus 1, or 0 if it is not there yet
	for i, app := range apps {
		if places[app.Index] == 0 {
			t.profiles.shared = append(t.profiles.shared, app.Profile)
			places[app.Index] = uint32(len(t.profiles.shared))
		}
		t.profiles.ofRow[i] = places[app.Index] - 1
	}
	return t
}

// addOfProfile adds a LowCardinality(String) column whose value follows from the profile alone.
func (t appTable) addOfProfile(name string, get func(*rows.Profile) string) {
	addShared(t.profiles, name, func(p **rows.Profile) string { return get(*p) })
}

func appsBlock(tables *rows.Tables, s stamp) *block {
	type row = *rows.App
	t := newAppTable("omaha_apps", tables.Apps, len(tables.Profiles))
	add(t.apps, "day", func(r *row) proto.Date { return date((*r).Day) })
	t.addClient()
	t.addRequest()
	addStamp(t.apps, s)

	t.addOfProfile("check_status", func(p *rows.Profile) string { return p.Check.Status })
	t.addOfProfile("check_reason", func(p *rows.Profile) string { return p.Check.Reason })
	t.addOfProfile("offered", func(p *rows.Profile) string { return p.Check.Offered })
	t.addOfProfile("target_version_prefix",
		func(p *rows.Profile) string { return p.App.UpdateCheck.GetTargetVersionPrefix() })
	t.addOfProfile("client", func(p *rows.Profile) string { return p.App.Client })
	t.addOfProfile("cohort_name", func(p *rows.Profile) string { return p.App.CohortName })
	t.addOfProfile("experiments", func(p *rows.Profile) string { return p.App.Experiments })
	t.addOfProfile("board", func(p *rows.Profile) string { return p.App.Board })

	add(t.apps, "pinged", func(r *row) bool { return (*r).Own.Ping.Sent })
	add(t.apps, "active", func(r *row) bool { return (*r).Active })
	add(t.apps, "rollcall_gap", func(r *row) uint16 { return (*r).RollCallGap })
	add(t.apps, "active_gap", func(r *row) uint16 { return (*r).ActiveGap })
	add(t.apps, "new", func(r *row) bool { return (*r).New })
	add(t.apps, "repaired", func(r *row) bool { return (*r).Repaired })
	add(t.apps, "update_disabled", func(r *row) bool { return (*r).UpdateDisabled })
	add(t.apps, "rollback_allowed", func(r *row) bool { return (*r).RollbackAllowed })
	add(t.apps, "install_id", func(r *row) string { return ident.Fold((*r).Own.InstallID) })
	add(t.apps, "machine_alias", func(r *row) string { return (*r).Own.MachineAlias })
	add(t.apps, "is_machine", func(r *row) bool { return (*r).Message.Request.IsMachine == record.Flag_FLAG_YES })
	add(t.apps, "physmemory", func(r *row) int32 { return physicalMemory((*r).Message.Hardware) })
	return t.apps.block
}

func eventsBlock(tables *rows.Tables, s stamp) *block {
	type row = rows.Event
	apps := make([]*rows.App, len(tables.Events))
	for i := range tables.Events {
		apps[i] = tables.Events[i].Of
	}
	senders := newAppTable("omaha_events", apps, len(tables.Profiles))
	senders.addClient()
	senders.addRequest()
	senders.addOfProfile("family", func(p *rows.Profile) string { return p.Family.Name })

	t := table[row]{block: senders.apps.block, source: tables.Events}
	add(t, "day", func(r *row) proto.Date { return date(r.Day) })
	addStamp(t, s)
	add(t, "type", func(r *row) int32 { return r.Event.Type })
	add(t, "result", func(r *row) int32 { return r.Event.Result })
	add(t, "errorcode", func(r *row) int32 { return r.ErrorCode })
	add(t, "errorcat", func(r *row) int32 { return r.Event.ErrorCategory })
	add(t, "extracode", func(r *row) int32 { return r.Event.ExtraCode })
	add(t, "release", func(r *row) string { return r.Release })
	add(t, "outcome", func(r *row) string { return r.Outcome })
	addConstant(t, "rules", uint8(schema.EventRules))
	add(t, "previous_version", func(r *row) string { return r.Event.PreviousVersion })
	add(t, "downloader", func(r *row) string { return r.Event.Downloader })
	add(t, "url", func(r *row) string { return r.Event.Url })
	add(t, "downloaded_bytes", func(r *row) *int64 { return r.Event.Downloaded })
	add(t, "total_bytes", func(r *row) *int64 { return r.Event.Total })
	add(t, "check_ms", func(r *row) *int64 { return r.Event.UpdateCheckTimeMs })
	add(t, "download_ms", func(r *row) *int64 { return r.Event.DownloadTimeMs })
	add(t, "install_ms", func(r *row) *int64 { return r.Event.InstallTimeMs })
	return t.block
}

func machineDaysBlock(tables *rows.Tables) *block {
	type row = *rows.App
	t := newAppTable("omaha_machine_days", tables.MachineDays, len(tables.Profiles))
	add(t.apps, "day", func(r *row) proto.Date { return date((*r).Day) })
	t.addClient()
	add(t.apps, "active", func(r *row) bool { return (*r).Active })
	add(t.apps, "precedence", func(r *row) uint64 { return (*r).Precedence() })
	return t.apps.block
}

func stepsBlock(steps []attempt.Step, s stamp) *block {
	type row = attempt.Step
	t := newTable("omaha_attempt_steps", steps)
	add(t, "client", func(r *row) uint64 { return r.Client.Hash })
	add(t, "app", func(r *row) string { return r.Client.App })
	add(t, "moment", func(r *row) uint64 { return r.Moment })
	add(t, "kind", func(r *row) string { return r.Kind })
	add(t, "release", func(r *row) string { return r.Release })
	add(t, "boot", func(r *row) uint64 { return r.Boot })
	add(t, "expires_at", func(r *row) time.Time { return s.storedAt.Add(r.Client.Lifetime()) })
	addConstant(t, "stream", s.stream)
	addConstant(t, "batch", s.batch)
	return t.block
}

// addClient adds every dimension, and the machine id.
func (t appTable) addClient() {
	type row = *rows.App
	for id := range dimension.Count {
		if id == dimension.InstallWeek {
			add(t.apps, id.String(), func(r *row) string { return (*r).InstallWeek.Monday })
		} else {
			t.addOfProfile(id.String(), func(p *rows.Profile) string { return p.Values[id] })
		}
	}
	add(t.apps, "machine_id", func(r *row) string { return (*r).Own.MachineID })
}

// addRequest adds the columns that are the same for all apps of a request.
func (t appTable) addRequest() {
	type row = *rows.App
	add(t.apps, "received_at", func(r *row) proto.DateTime64 { return milliseconds((*r).Message.Received) })
	add(t.apps, "kafka_offset", func(r *row) uint64 { return uint64((*r).Message.Offset) })
	add(t.apps, "session_id", func(r *row) uuid.UUID { return (*r).Message.Session })
	t.addOfProfile("protocol", func(p *rows.Profile) string { return p.Request.Protocol })
	t.addOfProfile("updater", func(p *rows.Profile) string { return p.Request.Updater })
	t.addOfProfile("updater_version", func(p *rows.Profile) string { return p.Request.UpdaterVersion })

	headers := func(r *row) *record.Headers { return (*r).Message.Headers }
	add(t.apps, "interactivity", func(r *row) string { return headers(r).GetInteractivity() })
	add(t.apps, "request_age", func(r *row) int32 { return clamp32(headers(r).GetRequestAge()) })
	add(t.apps, "retry_count", func(r *row) int32 { return clamp32(headers(r).GetRetryCount()) })
	add(t.apps, "http_attempts", func(r *row) int32 { return clamp32(headers(r).GetHttpAttempts()) })
	add(t.apps, "last_hr", func(r *row) int32 { return clamp32(headers(r).GetLastHr()) })
	add(t.apps, "last_http_status", func(r *row) int32 { return clamp32(headers(r).GetLastHttpStatusCode()) })
	add(t.apps, "proxy_retry_count", func(r *row) int32 { return clamp32(headers(r).GetProxyRetryCount()) })
	add(t.apps, "proxy_manual_auth", func(r *row) bool { return headers(r).GetProxyManualAuth() != 0 })
}

// physicalMemory returns gigabytes, or -1 if the client did not say.
func physicalMemory(hardware *record.Hardware) int32 {
	if hardware == nil || hardware.PhysMemory == nil {
		return -1
	}
	return clamp32(*hardware.PhysMemory)
}

func clamp32(n int64) int32 {
	return int32(min(max(n, math.MinInt32), math.MaxInt32))
}
