package insight

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"slices"

	"github.com/rollcall-telemetry/rollcall/query/internal/codes"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Code is an error code, and what it means. Name and Meaning are empty for a code that we do not know.
type Code struct {
	ErrorCode int32  `json:"errorcode"`
	Hex       string `json:"hex"`     // 0x80070070
	Name      string `json:"name"`    // ERROR_DISK_FULL
	Meaning   string `json:"meaning"` // The disk is full
}

func (c *Code) explain(as codes.Entry) {
	c.Hex, c.Name, c.Meaning = fmt.Sprintf("0x%08X", uint32(c.ErrorCode)), as.Name, as.Meaning
}

// codeScheme is the codes.Scheme of a row of omaha_events. ChromeOS's browser says "ChromeOS", and its system "Chrome OS".
// With the results 5 and 8, Windows passes on the code of Windows Installer or of the system.
const codeScheme = `multiIf(platform = 'CoreOS', 'flatcar', protocol IN ('3.1', '4.0'), 'chromium', platform = 'Chrome OS', 'chromeos',
	platform = 'win' AND result IN (5, 8), 'win32', 'omaha')`

// Error is one reason why installs and updates failed.
type Error struct {
	Code
	// Scheme says whose code it is, as the same number means different things to different clients.
	Scheme   string `json:"scheme"`
	ErrorCat int32  `json:"errorcat"`
	Failed   int64  `json:"failed"`
	// Share is of all the failures that the filters leave, from 0 to 1.
	Share float64 `json:"share"`
}

// Errors answers /api/v1/omaha/errors, most common first. It takes the filters of counts.Events, such as app and release.
func (s *Source) Errors(ctx context.Context, params url.Values) (Table[Error], error) {
	r, err := s.request(ctx, counts.Events, &form{params: params}, "limit")
	if err != nil {
		return Table[Error]{}, err
	}
	table, err := tabulate(ctx, s, r, true, func(e *Error) []any {
		return []any{&e.ErrorCode, &e.Scheme, &e.ErrorCat, &e.Failed, &e.Share}
	}, fmt.Sprintf(`
		SELECT errorcode, toString(%s) AS scheme, errorcat, toInt64(count()) AS failed, failed / sum(failed) OVER ()
		FROM omaha_events WHERE outcome = 'failed' AND %s AND %s
		GROUP BY errorcode, scheme, errorcat ORDER BY failed DESC, errorcode, scheme, errorcat LIMIT {limit:UInt32}`,
		codeScheme, counts.InDays, r.Where()))
	for i := range table.Rows {
		e := &table.Rows[i]
		e.explain(codes.Omaha(codes.Scheme(e.Scheme), e.ErrorCat, e.ErrorCode))
	}
	return table, err
}

// System is how installs and updates fared on one operating system.
type System struct {
	Platform  string `json:"platform"`
	OSVersion string `json:"os_version"`
	Outcomes
}

// Systems answers /api/v1/omaha/systems, most failures first. It takes the filters of counts.Events, such as app and release.
func (s *Source) Systems(ctx context.Context, params url.Values) (Table[System], error) {
	r, err := s.request(ctx, counts.Events, &form{params: params}, "limit")
	if err != nil {
		return Table[System]{}, err
	}
	all := regroup(r, counts.Events, "platform", "os_version")
	all.Limit = counts.MaxLimit
	answer, err := s.Reader.Ask(ctx, all)
	if err != nil {
		return Table[System]{}, err
	}
	systems := []System{}
	for _, row := range answer.Rows {
		if outcomes := outcomesOf(row); !row.Other && outcomes.finished() > 0 {
			systems = append(systems, System{row.Key[0], row.Key[1], outcomes})
		}
	}
	slices.SortStableFunc(systems, func(a, b System) int {
		return cmp.Or(cmp.Compare(b.Failed, a.Failed), cmp.Compare(b.Succeeded, a.Succeeded))
	})
	return Table[System]{NewRange(r, answer.FirstDay), systems[:min(r.Limit, len(systems))]}, nil
}
