package decode

import (
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// The tags of the fields in record.proto that are read for each request. A test holds them to the generated code.
const (
	recordVersion    = 1<<3 | asVarint
	recordSource     = 2<<3 | asFixed64
	recordSequence   = 3<<3 | asVarint
	recordReceivedAt = 4<<3 | asVarint
	recordPart       = 5<<3 | asVarint
	recordMoreParts  = 6<<3 | asVarint
	recordCutValues  = 7<<3 | asVarint
	recordOmaha      = 8<<3 | asBytes
	recordReport     = 9<<3 | asBytes
	recordRefusal    = 10<<3 | asBytes
	recordImport     = 11<<3 | asBytes
	recordOffers     = 12<<3 | asBytes

	requestID       = 3<<3 | asBytes
	requestSession  = 4<<3 | asBytes
	requestUser     = 5<<3 | asBytes
	requestHardware = 13<<3 | asBytes
	requestHeaders  = 14<<3 | asBytes
	requestApps     = 15<<3 | asBytes

	appInstallAge   = 10<<3 | asVarint
	appInstallDate  = 11<<3 | asVarint
	appMachineID    = 12<<3 | asBytes
	appPing         = 13<<3 | asBytes
	appEvents       = 15<<3 | asBytes
	appInstallID    = 20<<3 | asBytes
	appBootID       = 25<<3 | asBytes
	appMachineAlias = 26<<3 | asBytes

	pingActive    = 1<<3 | asVarint
	pingRd        = 2<<3 | asVarint
	pingR         = 3<<3 | asVarint
	pingAd        = 4<<3 | asVarint
	pingA         = 5<<3 | asVarint
	pingFreshness = 6<<3 | asBytes
)

// readOmahaRecord fills m. It returns false if value is anything but a well-formed Omaha request of this version.
func (b *Batch) readOmahaRecord(m *Message, value []byte) bool {
	var (
		version    uint32
		receivedAt int64
		request    []byte
	)
	fields := fieldReader{message: value}
	for fields.next() {
		switch fields.tag {
		case recordVersion:
			version = uint32(fields.varint)
		case recordSource:
			m.Source = fields.fixed64()
		case recordSequence:
			m.Sequence = fields.varint
		case recordReceivedAt:
			receivedAt = int64(fields.varint)
		case recordPart:
			m.Part = uint32(fields.varint)
		case recordMoreParts:
			m.MoreParts = fields.varint != 0
		case recordCutValues:
			m.CutValues = uint32(fields.varint)
		case recordOmaha:
			request = fields.bytes()
		case recordImport:
			m.Import = new(record.Import)
			if m.Import.UnmarshalVTUnsafe(fields.bytes()) != nil {
				return false
			}
		case recordReport, recordRefusal, recordOffers:
			return false
		}
	}
	if fields.malformed || request == nil || version != record.Version || m.Source == 0 || m.Sequence == 0 {
		return false
	}
	m.Received = Storable(time.UnixMicro(receivedAt))
	return b.readRequest(m, request)
}

// requestIDs are the ids of a request, as the client wrote them.
type requestIDs struct {
	request, session, user string
}

func (b *Batch) readRequest(m *Message, encoded []byte) bool {
	var ids requestIDs
	ok := true
	b.appFields = b.appFields[:0]
	key := b.shared.key[:0]
	fields := fieldReader{message: encoded}
	for ok && fields.next() {
		switch fields.tag {
		case requestID:
			ids.request = fields.text()
		case requestSession:
			ids.session = fields.text()
		case requestUser:
			ids.user = fields.text()
		case requestHardware:
			m.Hardware, ok = decodeOnce(b.shared.hardware, fields.bytes())
		case requestHeaders:
			m.Headers, ok = decodeOnce(b.shared.headers, fields.bytes())
		case requestApps:
			b.appFields = append(b.appFields, fields.bytes())
		default:
			key = append(key, fields.field()...)
		}
	}
	b.shared.key = key
	if !ok || fields.malformed {
		return false
	}
	from, ok := b.shared.senderOf(key)
	if !ok {
		return false
	}
	m.Request = from.request

	m.Apps = b.newApps(len(b.appFields))
	for i, encodedApp := range b.appFields {
		if !b.readApp(&m.Apps[i], encodedApp, from, &ids) {
			return false
		}
	}
	b.identifyRequest(m, &ids)
	return true
}

func (b *Batch) readApp(app *App, encoded []byte, from *sender, ids *requestIDs) bool {
	var (
		details   Details
		freshness string
	)
	ok := true
	key := b.shared.key[:0]
	fields := fieldReader{message: encoded}
	for ok && fields.next() {
		switch fields.tag {
		case appInstallAge:
			app.InstallAge = fields.number()
		case appInstallDate:
			app.InstallDate = fields.number()
		case appPing:
			freshness, ok = readPing(&app.Ping, fields.bytes())
		case appMachineID:
			details.MachineID = fields.text()
		case appMachineAlias:
			details.MachineAlias = fields.text()
		case appInstallID:
			details.InstallID = fields.text()
		case appBootID:
			details.BootID = fields.text()
		case appEvents:
			event := new(record.Event)
			ok = event.UnmarshalVTUnsafe(fields.bytes()) == nil
			details.Events = append(details.Events, event)
		default:
			key = append(key, fields.field()...)
		}
	}
	b.shared.key = key
	if !ok || fields.malformed {
		return false
	}
	app.Profile, ok = b.profileOf(from, key, !ident.Blank(details.MachineID))
	if !ok {
		return false
	}
	app.ProfileNumber = app.Profile.number
	b.identifyApp(app, &details, freshness, ids)
	return true
}

func readPing(ping *Ping, encoded []byte) (freshness string, ok bool) {
	*ping = Ping{Sent: true}
	fields := fieldReader{message: encoded}
	for fields.next() {
		switch fields.tag {
		case pingActive:
			ping.Active = record.Flag(fields.varint)
		case pingRd:
			ping.Rd = fields.number()
		case pingR:
			ping.R = fields.number()
		case pingAd:
			ping.Ad = fields.number()
		case pingA:
			ping.A = fields.number()
		case pingFreshness:
			freshness = fields.text()
		}
	}
	return freshness, !fields.malformed
}
