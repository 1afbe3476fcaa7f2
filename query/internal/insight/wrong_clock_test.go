package insight_test

import (
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

func TestAWrongClockDoesNotMoveTheStartOfTheData(t *testing.T) {
	t.Parallel()
	const today = firstDay
	// receivedToday is a report with one launch on the given day.
	receivedToday := func(launched day.Day, host string) *record.Record {
		r := report(launched, host, "5.1", []string{"Fax-1"}, &record.Launch{PackageVersionId: "fax-1", User: "ann"})
		r.ReceivedAt = noon(today).UnixMicro()
		return r
	}
	in1980 := day.Of(time.Date(1980, 1, 4, 0, 0, 0, 0, time.UTC), time.UTC)
	for name, c := range map[string]struct {
		history []*record.Record
		begins  day.Day
	}{
		"wrong clocks": {
			[]*record.Record{
				receivedToday(in1980, "pc2"), receivedToday(in1980, "pc3"), receivedToday(in1980+1, "pc2"),
				receivedToday(today-2000, "pc4"), receivedToday(today-60, "pc5"),
			},
			today,
		},
		"an import of one host's days": {
			[]*record.Record{receivedToday(today-900, "pc2"), receivedToday(today-893, "pc2")},
			today - 900,
		},
		"an import of one day's hosts": {
			[]*record.Record{receivedToday(today-900, "pc2"), receivedToday(today-900, "pc3")},
			today - 900,
		},
		"one launch that was reported at the time": {
			[]*record.Record{report(today-900, "pc2", "5.1", nil, &record.Launch{PackageVersionId: "fax-1"})},
			today - 900,
		},
	} {
		source := sourceOf(t, noon(today), append(c.history, receivedToday(today, "pc1")))
		unused := ask(t, source.Unused, "")
		same(t, name+": the first day", unused.FirstDay, c.begins.String())
		same(t, name+": partial", unused.Partial, c.begins == today)
	}
}
