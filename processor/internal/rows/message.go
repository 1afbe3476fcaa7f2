package rows

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/family"
	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

// Message is one Kafka record, decoded.
type Message struct {
	Offset   int64
	Received time.Time

	record *record.Record // nil if it cannot be decoded
	value  []byte
	err    error

	requestID seen.ID // zero if there is none
	apps      []appIdentity
}

// appIdentity is how one app of a request is told from others.
type appIdentity struct {
	app       string
	machine   string  // empty unless it is counted by id
	freshness seen.ID // zero if there is none to repair by
	family    *family.Family
	attempts  attempt.Client // zero unless its events depend on its earlier requests
}

// Decode never fails: Build sets aside what cannot be decoded. value must stay unchanged.
func Decode(offset int64, produced time.Time, value []byte) Message {
	m := Message{Offset: offset, Received: storable(produced), value: value}
	if m.record, m.err = record.Decode(value); m.err != nil {
		return m
	}
	m.Received = storable(time.UnixMicro(m.record.ReceivedAt))
	req := m.record.Omaha
	if req == nil {
		return m
	}
	if !ident.Blank(req.RequestId) {
		m.requestID = seen.RequestID(req.RequestId, m.record.Part)
	}
	m.apps = make([]appIdentity, len(req.Apps))
	for i, app := range req.Apps {
		id := &m.apps[i]
		id.app = ident.Fold(app.Id)
		switch freshness := app.GetPing().GetFreshness(); {
		case !ident.Blank(app.MachineId):
			id.machine = ident.Fold(app.MachineId)
		case strings.EqualFold(req.Dedup, "uid") && !ident.Blank(req.UserId):
			id.machine = ident.Fold(req.UserId)
		case !ident.Blank(freshness):
			id.freshness = seen.Freshness(id.app, freshness)
		}
		id.family = familyOf(req, app)
		if needsEarlierSteps(id.family, app) {
			id.attempts = clientOf(req, id)
		}
	}
	return m
}

func familyOf(req *record.Omaha, app *record.App) *family.Family {
	return family.Of(&family.Client{
		JSON:           req.Format == record.Format_FORMAT_JSON,
		Protocol:       req.Protocol,
		Updater:        req.Updater,
		UpdaterVersion: req.UpdaterVersion,
		Platform:       cmp.Or(req.GetOs().GetPlatform(), req.UpdaterOs),
		ServicePack:    req.GetOs().GetServicePack(),
		HasMachineID:   !ident.Blank(app.MachineId),
	})
}

// moment orders messages by their time of receipt, and within a millisecond by their sequence.
func (m *Message) moment() uint64 {
	const bits = schema.PrecedenceTieBits
	return uint64(m.Received.UnixMilli())<<bits | m.record.Sequence&(1<<bits-1)
}

// storable keeps a time within every ClickHouse type, so that no record can block an insert.
func storable(t time.Time) time.Time {
	const lastSecond = 1<<32 - 1
	if seconds := t.Unix(); seconds < 0 || seconds > lastSecond {
		return time.Unix(min(max(seconds, 0), lastSecond), 0)
	}
	return t
}

// Weight is about how many rows the message makes.
func (m *Message) Weight() int {
	report := m.record.GetReport()
	weight := 1 + len(m.apps) + len(m.record.GetOffers()) + len(report.GetLaunches()) + len(report.GetPackages()) + len(m.value)/512
	for _, app := range m.record.GetOmaha().GetApps() {
		weight += len(app.Events)
	}
	return weight
}

// IDs returns every id that Build will ask a History about. Days are numbered in zone.
func IDs(messages []Message, zone *time.Location) []seen.Wanted {
	days := earliestDays{zone: zone}
	ids := make([]seen.Wanted, 0, 2*len(messages))
	for i := range messages {
		m := &messages[i]
		req := m.record.GetOmaha()
		if m.requestID != (seen.ID{}) {
			ids = append(ids, seen.Wanted{ID: m.requestID, Since: days.ofRequest(req)})
		}
		for j, app := range m.apps {
			if app.freshness != (seen.ID{}) {
				ids = append(ids, seen.Wanted{ID: app.freshness, Since: days.ofPing(req.Apps[j].Ping)})
			}
		}
	}
	return ids
}

// NeedsNewerRelease returns an error if the record has a format that a later release introduced.
func (m *Message) NeedsNewerRelease() error {
	if errors.Is(m.err, record.ErrNewerFormat) {
		return m.err
	}
	return nil
}

// Imports returns every ledger entry that Build will ask a History about.
func Imports(messages []Message) []seen.Import {
	var entries []seen.Import
	for i := range messages {
		if entry, imported := messages[i].importEntry(); imported {
			entries = append(entries, entry)
		}
	}
	return entries
}

func (m *Message) importEntry() (seen.Import, bool) {
	name := m.record.GetImport()
	if name == nil {
		return seen.Import{}, false
	}
	return seen.Import{CapturedAt: name.CapturedAt, ID: seen.ID{High: name.IdHigh, Low: name.IdLow}, Part: m.record.Part}, true
}
