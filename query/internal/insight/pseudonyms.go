package insight

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"html"
	"regexp"
	"slices"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/rollcall-telemetry/rollcall/internal/counting/ident"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// Pseudonyms are made here and not in SQL, so that the key never reaches ClickHouse's logs.

func (s *Source) pseudonym(user string) string {
	if user = ident.Fold(user); user == "" {
		return ""
	}
	mac := hmac.New(sha256.New, s.PseudonymKey)
	mac.Write([]byte(user))
	return "user-" + hex.EncodeToString(mac.Sum(nil)[:6])
}

// resolvePseudonyms puts real names in r's filter on users. Any other value, such as a real name, matches nobody.
func (s *Source) resolvePseudonyms(ctx context.Context, r *counts.Request) error {
	i := slices.IndexFunc(r.Filters, func(f counts.Filter) bool { return f.Name == "user" })
	if len(s.PseudonymKey) == 0 || i < 0 {
		return nil
	}
	const nobody = "{}" // A stored name has no braces.
	asked, names := r.Filters[i].Values, []string{nobody}
	err := s.Reader.Select(ctx, func(rows driver.Rows) error {
		var user string
		err := rows.Scan(&user)
		if slices.Contains(asked, s.pseudonym(user)) {
			names = append(names, user)
		}
		return err
	}, `SELECT DISTINCT user FROM appv_usage`)
	r.Filters[i].Values = names
	return err
}

func (s *Source) disguiseRows(r *counts.Request, rows []counts.Row) {
	i := slices.IndexFunc(r.By, func(d counts.Dimension) bool { return d.Name == "user" })
	if len(s.PseudonymKey) == 0 || i < 0 {
		return
	}
	for _, row := range rows {
		if !row.Other {
			row.Key[i] = s.pseudonym(row.Key[i])
		}
	}
	// Ties came in the order of the real names. The Other row has the shortest key, and stays last.
	slices.SortFunc(rows, func(a, b counts.Row) int {
		return cmp.Or(cmp.Compare(a.Day, b.Day), cmp.Compare(len(b.Key), len(a.Key)),
			cmp.Compare(b.Measures[0], a.Measures[0]), slices.Compare(a.Key, b.Key))
	})
}

var (
	userAttribute = regexp.MustCompile(`(?i)user(name)?\s*(=|>|":)\s*`)
	// Samples are malformed, so a value ends only where the next attribute or tag plainly begins.
	valueEnd = regexp.MustCompile(`\s+\w+\s*=\s*["']|["']\s*/>|</|$`)
)

// disguiseText replaces the user names in a piece of a report.
func (s *Source) disguiseText(text string) string {
	if len(s.PseudonymKey) == 0 {
		return text
	}
	var out strings.Builder
	for {
		found := userAttribute.FindStringIndex(text)
		if found == nil {
			return out.String() + text
		}
		rest := text[found[1]:]
		value := rest[:valueEnd.FindStringIndex(rest)[0]]
		if value != "" && len(value) < len(rest) && strings.ContainsRune(`"'`, rune(rest[len(value)])) {
			value = rest[:len(value)+1]
		}
		out.WriteString(text[:found[1]] + `"` + s.pseudonym(html.UnescapeString(strings.Trim(value, `"'`))) + `"`)
		text = rest[len(value):]
	}
}
