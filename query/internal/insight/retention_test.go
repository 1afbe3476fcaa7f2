package insight_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

// visit knows its client by name, where the SQL has only gaps.
type visit struct {
	client         int
	platform       string
	installed, day day.Day
	active         bool
}

const lastVisit = firstDay + 37 // a Thursday

// newVisits has clients that came before the data did, that wait before their first ping, and that leave.
func newVisits() (visits []visit, records []*record.Record) {
	rng := rand.New(rand.NewPCG(2, 0))
	for client := range 150 {
		v := visit{client: client, platform: pick(rng, "win", "mac"), installed: firstDay - 9 + day.Day(rng.IntN(46))}
		last, lastActive, leaves := pick[int64](rng, -1, -2), int64(-1), v.installed+day.Day(rng.IntN(40))
		for v.day = v.installed; v.day <= min(leaves, lastVisit); v.day++ {
			if v.day == firstDay-1 {
				continue // A ping on that Monday, before the data, would hide its client for the week.
			}
			for range pick(rng, 0, 0, 0, 1, 2) {
				app := &record.App{Id: "a", Ping: &record.Ping{Rd: new(last)}}
				if v.active, last = rng.IntN(4) == 0, int64(v.day); v.active {
					app.Ping.Ad, lastActive = new(lastActive), last
				}
				switch client % 3 {
				case 0:
					app.InstallDate = new(int64(v.installed - v.installed%7))
				case 1:
					app.InstallAge = new(int64(v.day - v.installed))
				default:
					app.InstallDate, app.MachineId = new(int64(v.installed)), fmt.Sprint("m", client)
				}
				if v.day >= firstDay {
					visits, records = append(visits, v), append(records, omaha(noon(v.day), v.platform, "", app))
				}
			}
		}
	}
	for d := firstDay; d <= lastVisit; d++ {
		records = append(records, omaha(noon(d), "win", "", &record.App{Id: "a", Ping: &record.Ping{R: new(int64(1))}})) // no install date
	}
	return visits, records
}

func TestRetentionEqualsTheModel(t *testing.T) {
	t.Parallel()
	all, records := newVisits()
	source, clientOf := sourceOf(t, noon(lastVisit), records), func(v visit) int { return v.client }
	for _, c := range []struct {
		query      string
		first, end day.Day
		platform   string
	}{
		{"app=a", firstDay - 15, lastVisit, ""},
		{fmt.Sprintf("from=%s&to=%s", firstDay+9, firstDay+26), firstDay + 6, firstDay + 26, ""}, // from a Thursday to a Sunday
		{fmt.Sprintf("platform=mac&from=%s&to=%s", firstDay+6, firstDay+23), firstDay + 6, firstDay + 23, "mac"},
	} {
		var want []insight.Retained
		for monday := c.first; monday <= c.end; monday += 7 {
			cohort := keep(all, func(v visit) bool {
				return monday <= v.installed && v.installed < monday+7 && v.day <= c.end && (c.platform == "" || v.platform == c.platform)
			})
			for week := monday; week <= c.end && len(cohort) > 0; week += 7 {
				there := keep(cohort, func(v visit) bool { return week <= v.day && v.day < week+7 })
				row := insight.Retained{
					InstallWeek: monday.String(), Week: week.String(), Age: int(week-monday) / 7, Unfinished: week < firstDay || week+6 > c.end,
					RollCall: distinct(there, clientOf), Active: distinct(keep(there, func(v visit) bool { return v.active }), clientOf),
				}
				if n := distinct(cohort, clientOf); monday >= firstDay {
					row.Size, row.RollCallShare, row.ActiveShare = &n, new(float64(row.RollCall)/float64(n)), new(float64(row.Active)/float64(n))
				}
				want = append(want, row)
			}
		}
		got := ask(t, source.Retention, c.query)
		same(t, c.query, got.Rows, want)
		same(t, "partial", got.Partial, c.first < firstDay)
	}
}
