package rows

import (
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// Presence is what one ping adds to the counts.
//
// A gap is the number of days since the client's previous ping. The ping is the client's first
// in a range if its gap reaches back past the range's start, so a gap of 0 counts nowhere.
type Presence struct {
	RollCallGap, ActiveGap uint16
	Active, New, Repaired  bool
}

func isActive(ping *record.Ping) bool {
	if ping == nil {
		return false
	}
	return ping.Active == record.Flag_FLAG_YES ||
		ping.A != nil && *ping.A != omaha.Unknown || ping.Ad != nil && *ping.Ad != omaha.Unknown
}

// gap reads one pair of day fields: rd and r, or ad and a.
func gap(date, days *int64, today day.Day) (gap uint16, never, stated bool) {
	is := func(value int64) bool { return date != nil && *date == value || days != nil && *days == value }
	switch {
	case date != nil && *date > 0:
		return clampGap(int64(today) - min(*date, int64(day.Max))), false, true
	case days != nil && *days != omaha.Never && *days != omaha.Unknown:
		return clampGap(*days), false, true
	case is(omaha.Never):
		return schema.NoPreviousPing, true, true
	case is(omaha.Unknown):
		return schema.NoPreviousPing, false, true
	}
	return 0, false, false
}

func clampGap(days int64) uint16 {
	return uint16(min(max(days, 0), schema.NoPreviousPing))
}

// isEmpty reports a ping with no fields, which ingest writes with an unknown rd.
func isEmpty(ping *record.Ping) bool {
	return ping.GetRd() == omaha.Unknown && ping.R == nil && ping.Ad == nil && ping.A == nil && ping.Active == record.Flag_FLAG_UNSET
}

func (b *builder) presence(row *App, freshness seen.ID) Presence {
	ping := row.App.Ping
	today := row.Day
	p := Presence{Active: isActive(ping) || row.Family.EmptyPingIsActive && isEmpty(ping)}
	p.RollCallGap, p.New, _ = gap(ping.Rd, ping.R, today)
	if p.Active {
		var stated bool
		if p.ActiveGap, _, stated = gap(ping.Ad, ping.A, today); !stated {
			p.ActiveGap = p.RollCallGap
		}
	}
	if freshness != (seen.ID{}) {
		b.repair(&p, seen.Sighting{
			ID:       freshness,
			Received: row.Message.Received.Unix(),
			Day:      today,
			Active:   p.Active,
			Since:    b.days.ofPing(ping),
		})
	}
	return p
}

// repair handles a freshness value that has come before: the client missed that answer,
// so it does not know that it was counted on that day.
func (b *builder) repair(p *Presence, now seen.Sighting) {
	const oneDay = 24 * time.Hour
	windowDays := day.Day((b.rules.Window + oneDay - 1) / oneDay)
	known := false
	for earlier := range b.history.Of(now.ID) {
		ago := now.Day - earlier.Day
		if ago < 0 || ago > windowDays {
			continue
		}
		p.Repaired, p.New = true, false
		p.RollCallGap = min(p.RollCallGap, uint16(ago))
		if earlier.Active {
			p.ActiveGap = min(p.ActiveGap, uint16(ago))
		}
		// Thousands of clones may share a value. One sighting a day speaks for them all.
		known = known || ago == 0 && (earlier.Active || !now.Active)
	}
	if p.Repaired {
		b.Totals.Repaired++
	}
	if !known {
		b.history.Add(now)
	}
}
