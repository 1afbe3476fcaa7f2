package encode

import (
	"math/rand/v2"
	"time"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// Omaha encodes Omaha requests. The zero value is ready, and allocates nothing once it is warm.
type Omaha struct {
	// Headers is set by the caller before each Encode.
	Headers record.Headers

	parts
	request  record.Omaha
	os       record.OS
	hardware record.Hardware
	pings    []*record.Ping
	checks   []*record.UpdateCheck
	offers   []*record.Offer
}

// Encode adds a request and its answer to batch.
func (e *Omaha) Encode(batch *spool.Batch, received time.Time, req *omaha.Request, answer *updates.Answer) Losses {
	e.start(batch, received)
	machineID := prefix(firstMachineID(req), MaxValue)
	e.key = e.partitionKey(req, machineID)
	e.setRequest(req, &answer.Response)
	measure := !isSmall(req)

	for i := range req.Apps {
		in, verdict := &req.Apps[i], &answer.Verdicts[i]
		if answer.Response.Apps[i].Status == omaha.StatusInvalidAppID {
			continue
		}
		if e.full() {
			e.nextPart()
		}
		out := e.addApp(in, machineID, verdict)
		e.addActions(out, in, req.Format, verdict)
		if measure {
			e.size += out.SizeVT() + fieldBytes
		}
		for j := range in.Events {
			if e.full() {
				e.nextPart()
				out = e.continueApp(in, machineID, verdict)
			}
			event := e.addEvent(out, &in.Events[j])
			if measure {
				e.size += event.SizeVT() + fieldBytes
			}
		}
	}
	e.flush(false)
	losses := Losses{CutValues: e.cut}
	e.addOffers(received, req, machineID, answer)
	return losses
}

// isSmall reports whether req fits one part even if each of its values is as long as can be.
func isSmall(req *omaha.Request) bool {
	const largestItem = 32 * MaxValue
	items := len(req.Apps)
	for i := range req.Apps {
		items += len(req.Apps[i].Events)
	}
	return items <= partBytes/largestItem
}

func (e *Omaha) nextPart() {
	e.flush(true)
	e.request.Apps = e.request.Apps[:0]
}

// partitionKey brings together all that could be a copy of req, and the steps of one client's update attempts.
func (e *Omaha) partitionKey(req *omaha.Request, machineID string) uint64 {
	for i := range req.Apps {
		if freshness := req.Apps[i].Ping.Freshness; !ident.Blank(freshness) {
			return ident.Hash(freshness)
		}
	}
	if client, found := attemptKey(req, machineID); found {
		return client
	}
	if !ident.Blank(req.RequestID) {
		return ident.Hash(req.RequestID)
	}
	if e.Import != nil {
		return e.Import.IdLow
	}
	return rand.Uint64()
}

// firstMachineID finds the id that stands for every app of the request that names none.
func firstMachineID(req *omaha.Request) string {
	for i := range req.Apps {
		if id := req.Apps[i].MachineID; !ident.Blank(id) {
			return id
		}
	}
	return ""
}

func (e *Omaha) setRequest(req *omaha.Request, resp *omaha.Response) {
	e.pings, e.checks = e.pings[:0], e.checks[:0]
	e.os = record.OS{
		Platform: e.value(req.OS.Platform), Version: e.value(req.OS.Version),
		ServicePack: e.value(req.OS.ServicePack), Arch: e.value(req.OS.Arch),
	}
	hw := &req.Hardware
	e.hardware = record.Hardware{
		PhysMemory: optional(&hw.PhysMemory),
		Sse:        record.Flag(hw.SSE), Sse2: record.Flag(hw.SSE2), Sse3: record.Flag(hw.SSE3),
		Ssse3: record.Flag(hw.SSSE3), Sse41: record.Flag(hw.SSE41), Sse42: record.Flag(hw.SSE42),
		Avx: record.Flag(hw.AVX),
	}
	e.request = record.Omaha{
		Day:            int32(resp.DayStart.ElapsedDays),
		Format:         recordFormat(req.Format),
		Protocol:       req.Protocol,
		RequestId:      e.value(req.RequestID),
		SessionId:      e.value(req.SessionID),
		UserId:         e.value(req.UserID),
		Dedup:          e.value(req.Dedup),
		Updater:        e.value(req.Updater),
		UpdaterVersion: e.value(req.UpdaterVersion),
		UpdaterChannel: e.value(req.UpdaterChannel),
		UpdaterOs:      e.value(req.UpdaterOS),
		UpdaterArch:    e.value(req.UpdaterArch),
		ProdVersion:    e.value(req.ProdVersion),
		ProdChannel:    e.value(req.ProdChannel),
		InstallSource:  e.value(req.InstallSource),
		TestSource:     e.value(req.TestSource),
		Lang:           e.value(req.Lang),
		IsMachine:      record.Flag(req.IsMachine),
		DomainJoined:   record.Flag(req.DomainJoined),
		Os:             &e.os,
		Hardware:       &e.hardware,
		Headers:        &e.Headers,
		Apps:           e.request.Apps[:0],
	}
	e.record.Omaha = &e.request
}

func recordFormat(format omaha.Format) record.Format {
	if format == omaha.JSON {
		return record.Format_FORMAT_JSON
	}
	return record.Format_FORMAT_XML
}

func (e *Omaha) addApp(in *omaha.App, machineID string, verdict *updates.Verdict) *record.App {
	if !ident.Blank(in.MachineID) {
		machineID = e.value(in.MachineID)
	}
	out := extend(&e.request.Apps)
	*out = record.App{
		Id:             e.value(in.ID),
		Version:        e.value(in.Version),
		NextVersion:    e.value(in.NextVersion),
		Lang:           e.value(in.Lang),
		Brand:          e.value(in.Brand),
		Client:         e.value(in.Client),
		Ap:             e.value(verdict.AP),
		Track:          e.value(in.Track),
		ReleaseChannel: e.value(in.ReleaseChannel),
		Cohort:         e.value(updates.WithoutBucket(in.Cohort)),
		CohortName:     e.value(in.CohortName),
		CohortHint:     e.value(in.CohortHint),
		Experiments:    e.shorten(in.Experiments, maxPath),
		InstallAge:     optional(&in.InstallAge),
		InstallDate:    optional(&in.InstallDate),
		InstallId:      e.value(in.InstallID),
		InstallSource:  e.value(in.InstallSource),
		Enabled:        record.Flag(in.Enabled),
		MachineId:      machineID,
		MachineAlias:   e.value(in.MachineAlias),
		BootId:         e.value(in.BootID),
		Board:          e.value(in.Board),
		HardwareClass:  e.value(in.HardwareClass),
		Oem:            e.value(in.OEM),
		OemVersion:     e.value(in.OEMVersion),
		AlephVersion:   e.value(in.AlephVersion),
		Events:         out.Events[:0],
	}
	if in.HasUpdateCheck {
		out.Offered = prefix(verdict.Release, MaxValue)
	}
	return out
}

// continueApp repeats an app at the start of a part. Its cut values have been counted.
func (e *Omaha) continueApp(in *omaha.App, machineID string, verdict *updates.Verdict) *record.App {
	cut := e.cut
	out := e.addApp(in, machineID, verdict)
	out.Continued, e.cut, e.record.CutValues = true, cut, 0
	return out
}

var unknownDay int64 = omaha.Unknown

func (e *Omaha) addActions(out *record.App, in *omaha.App, format omaha.Format, verdict *updates.Verdict) {
	if in.HasPing {
		out.Ping = extend(&e.pings)
		*out.Ping = record.Ping{
			Active: record.Flag(in.Ping.Active),
			Rd:     optional(&in.Ping.RollCallDate), R: optional(&in.Ping.RollCallDays),
			Ad: optional(&in.Ping.ActiveDate), A: optional(&in.Ping.ActiveDays),
			Freshness: e.value(in.Ping.Freshness),
		}
		if format == omaha.JSON && in.Ping == (omaha.Ping{Freshness: in.Ping.Freshness}) {
			out.Ping.Rd = &unknownDay
		}
	}
	if in.HasUpdateCheck {
		out.UpdateCheck = extend(&e.checks)
		*out.UpdateCheck = record.UpdateCheck{
			Status:              verdict.Status,
			Reason:              string(verdict.Reason),
			TargetVersionPrefix: e.value(in.UpdateCheck.TargetVersionPrefix),
			ReleaseChannel:      e.value(in.UpdateCheck.ReleaseChannel),
			UpdateDisabled:      record.Flag(in.UpdateCheck.UpdateDisabled),
			RollbackAllowed:     record.Flag(in.UpdateCheck.RollbackAllowed),
		}
	}
}

func (e *Omaha) addEvent(app *record.App, in *omaha.Event) *record.Event {
	out := extend(&app.Events)
	*out = record.Event{
		Type: in.Type, Result: in.Result,
		ErrorCode: in.ErrorCode, ErrorCategory: in.ErrorCategory, ExtraCode: in.ExtraCode,
		PreviousVersion:            e.value(in.PreviousVersion),
		NextVersion:                e.value(in.NextVersion),
		Downloader:                 e.value(in.Downloader),
		Url:                        e.shorten(withoutSecrets(in.URL), maxPath),
		Downloaded:                 optional(&in.Downloaded),
		Total:                      optional(&in.Total),
		UpdateCheckTimeMs:          optional(&in.UpdateCheckTimeMS),
		DownloadTimeMs:             optional(&in.DownloadTimeMS),
		InstallTimeMs:              optional(&in.InstallTimeMS),
		SourceUrlIndex:             optional(&in.SourceURLIndex),
		StateCancelled:             optional(&in.StateCancelled),
		TimeSinceUpdateAvailableMs: optional(&in.TimeSinceUpdateAvailableMS),
		TimeSinceDownloadStartMs:   optional(&in.TimeSinceDownloadStartMS),
	}
	return out
}

func optional(n *omaha.Int) *int64 {
	if n.Set {
		return &n.Value
	}
	return nil
}
