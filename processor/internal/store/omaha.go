package store

import (
	"math"
	"time"

	"github.com/google/uuid"

	"github.com/rollcall-telemetry/rollcall/internal/counting/dimension"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/rows"
)

func appsBlock(apps []*rows.App, s stamp) *block {
	type row = *rows.App
	t := newTable("omaha_apps", apps)
	self := func(r *row) *rows.App { return *r }
	add(t, "day", func(r *row) time.Time { return (*r).Day.Date() })
	addClient(t, self)
	addRequest(t, self)
	addStamp(t, s)
	add(t, "pinged", func(r *row) bool { return (*r).App.Ping != nil })
	add(t, "active", func(r *row) bool { return (*r).Active })
	add(t, "rollcall_gap", func(r *row) uint16 { return (*r).RollCallGap })
	add(t, "active_gap", func(r *row) uint16 { return (*r).ActiveGap })
	add(t, "new", func(r *row) bool { return (*r).New })
	add(t, "repaired", func(r *row) bool { return (*r).Repaired })
	addCheck(t, func(r *row) rows.Check { return (*r).Check() })
	add(t, "target_version_prefix", func(r *row) string { return (*r).App.UpdateCheck.GetTargetVersionPrefix() })
	add(t, "update_disabled", func(r *row) bool { return yes((*r).App.UpdateCheck.GetUpdateDisabled()) })
	add(t, "rollback_allowed", func(r *row) bool { return yes((*r).App.UpdateCheck.GetRollbackAllowed()) })
	add(t, "client", func(r *row) string { return (*r).App.Client })
	add(t, "cohort_name", func(r *row) string { return (*r).App.CohortName })
	add(t, "experiments", func(r *row) string { return (*r).App.Experiments })
	add(t, "install_id", func(r *row) string { return ident.Fold((*r).App.InstallId) })
	add(t, "machine_alias", func(r *row) string { return (*r).App.MachineAlias })
	add(t, "board", func(r *row) string { return (*r).App.Board })
	add(t, "is_machine", func(r *row) bool { return yes((*r).Request.IsMachine) })
	add(t, "physmemory", func(r *row) int32 {
		if hw := (*r).Request.Hardware; hw != nil && hw.PhysMemory != nil {
			return clamp32(*hw.PhysMemory)
		}
		return -1
	})
	return t.block
}

func eventsBlock(events []rows.Event, s stamp) *block {
	type row = rows.Event
	t := newTable("omaha_events", events)
	app := func(r *row) *rows.App { return r.Of }
	add(t, "day", func(r *row) time.Time { return r.Day.Date() })
	addClient(t, app)
	addRequest(t, app)
	addStamp(t, s)
	add(t, "type", func(r *row) int32 { return r.Event.Type })
	add(t, "result", func(r *row) int32 { return r.Event.Result })
	add(t, "errorcode", func(r *row) int32 { return r.ErrorCode })
	add(t, "errorcat", func(r *row) int32 { return r.Event.ErrorCategory })
	add(t, "extracode", func(r *row) int32 { return r.Event.ExtraCode })
	add(t, "release", func(r *row) string { return r.Release })
	add(t, "outcome", func(r *row) string { return r.Outcome })
	add(t, "family", func(r *row) string { return r.Of.Family.Name })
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

func machineDaysBlock(apps []*rows.App) *block {
	type row = *rows.App
	t := newTable("omaha_machine_days", apps)
	add(t, "day", func(r *row) time.Time { return (*r).Day.Date() })
	addClient(t, func(r *row) *rows.App { return *r })
	add(t, "active", func(r *row) bool { return (*r).Active })
	add(t, "precedence", func(r *row) uint64 { return (*r).Precedence() })
	return t.block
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

func addClient[R any](t table[R], app func(*R) *rows.App) {
	for id := range dimension.Count {
		add(t, id.String(), func(r *R) string { return app(r).Values[id] })
	}
	add(t, "machine_id", func(r *R) string { return app(r).MachineID })
}

func addRequest[R any](t table[R], app func(*R) *rows.App) {
	add(t, "received_at", func(r *R) time.Time { return app(r).Message.Received })
	add(t, "kafka_offset", func(r *R) uint64 { return uint64(app(r).Message.Offset) })
	add(t, "session_id", func(r *R) uuid.UUID {
		if id, err := uuid.Parse(app(r).Request.SessionId); err == nil {
			return id
		}
		return uuid.Nil
	})
	add(t, "protocol", func(r *R) string { return app(r).Request.Protocol })
	add(t, "updater", func(r *R) string { return app(r).Request.Updater })
	add(t, "updater_version", func(r *R) string { return app(r).Request.UpdaterVersion })

	headers := func(r *R) *record.Headers { return app(r).Request.Headers }
	add(t, "interactivity", func(r *R) string { return headers(r).GetInteractivity() })
	add(t, "request_age", func(r *R) int32 { return clamp32(headers(r).GetRequestAge()) })
	add(t, "retry_count", func(r *R) int32 { return clamp32(headers(r).GetRetryCount()) })
	add(t, "http_attempts", func(r *R) int32 { return clamp32(headers(r).GetHttpAttempts()) })
	add(t, "last_hr", func(r *R) int32 { return clamp32(headers(r).GetLastHr()) })
	add(t, "last_http_status", func(r *R) int32 { return clamp32(headers(r).GetLastHttpStatusCode()) })
	add(t, "proxy_retry_count", func(r *R) int32 { return clamp32(headers(r).GetProxyRetryCount()) })
	add(t, "proxy_manual_auth", func(r *R) bool { return headers(r).GetProxyManualAuth() != 0 })
}

func yes(flag record.Flag) bool {
	return flag == record.Flag_FLAG_YES
}

func clamp32(n int64) int32 {
	return int32(min(max(n, math.MinInt32), math.MaxInt32))
}
