package insight

import (
	"context"
	"fmt"
	"net/url"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

const (
	defaultWeeks = 12
	maxWeeks     = 160
)

// Retained is the clients of one install week in one calendar week. Each week is named by its Monday.
type Retained struct {
	InstallWeek string `json:"install_week"`
	// Size is how many clients of the install week were ever heard. It is nil, as are the shares, if the week
	// began before the data did: those that had left by then are unknown.
	Size *int64 `json:"size"`
	Week string `json:"week"`
	// Age is 0 in the install week itself.
	Age      int   `json:"age"`
	RollCall int64 `json:"rollcall"`
	Active   int64 `json:"active"`
	// The shares are of Size, from 0 to 1.
	RollCallShare *float64 `json:"rollcall_share"`
	ActiveShare   *float64 `json:"active_share"`
	// Unfinished says that some days of Week lie after the range, or are not over, or lie before the data.
	Unfinished bool `json:"unfinished"`
}

// Retention answers /api/v1/omaha/retention. Each install week of the range that has clients, oldest first,
// has a row for each Age from 0 to the range's last week. The range starts on a Monday, by default 11 weeks before
// the last. It takes the filters of counts.Users. Clients that send no install date, such as Flatcar, are in no row.
func (s *Source) Retention(ctx context.Context, params url.Values) (Table[Retained], error) {
	r, err := s.request(ctx, counts.Users, &form{params: params})
	if err != nil {
		return Table[Retained]{}, err
	}
	if strings.TrimSpace(params.Get("from")) == "" {
		r.From = r.To - 7*(defaultWeeks-1)
	}
	if r.From = max(r.From.Monday(), day.Min); r.To-r.From >= 7*maxWeeks {
		return Table[Retained]{}, &counts.ParameterError{Name: "from", Err: fmt.Errorf("retention is given for at most %d weeks", maxWeeks)}
	}
	weeks, first, err := s.Reader.CohortWeeks(ctx, *r)
	if err != nil {
		return Table[Retained]{}, err
	}
	table := Table[Retained]{NewRange(r, first), []Retained{}}
	for len(weeks) > 0 {
		n := 1
		for n < len(weeks) && weeks[n].Installed == weeks[0].Installed {
			n++
		}
		table.Rows = append(table.Rows, s.retained(weeks[:n], first, r.To)...)
		weeks = weeks[n:]
	}
	return table, nil
}

// retained lays out one install week, given the data from first to last.
func (s *Source) retained(weeks []counts.CohortWeek, first, last day.Day) []Retained {
	installed := weeks[0].Installed
	rows := make([]Retained, (last-installed)/7+1)
	var heard, largest int64
	for _, w := range weeks {
		row := &rows[(w.Week-installed)/7]
		row.RollCall, row.Active = w.RollCall, w.Active
		heard, largest = heard+w.FirstHeard, max(largest, w.RollCall, w.Active)
	}
	// A client whose first ping had no install date, or did not match the filters, shows only in later weeks.
	size := max(heard, largest)
	if size == 0 {
		return nil
	}
	for age := range rows {
		row, monday := &rows[age], installed+day.Day(7*age)
		row.InstallWeek, row.Week, row.Age = installed.String(), monday.String(), age
		row.Unfinished = monday < first || monday+6 > min(last, s.Today()-1)
		if installed >= first {
			row.Size, row.RollCallShare, row.ActiveShare = &size, new(float64(row.RollCall)/float64(size)), new(float64(row.Active)/float64(size))
		}
	}
	return rows
}
