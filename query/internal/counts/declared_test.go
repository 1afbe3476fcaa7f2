package counts_test

import (
	"fmt"
	"net/url"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/storage/schema"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
)

// The checks stand in for a new aggregate. Their one slice has the version, but not the language.
func TestAnAggregateIsReadByItsDeclaration(t *testing.T) {
	t.Parallel()
	check := func(version, lang, status string) *record.Record {
		app := &record.App{Id: "a", Version: version, Lang: lang, UpdateCheck: &record.UpdateCheck{Status: status}}
		return request(firstDay, 0, app)
	}
	reader := stored(t, []*record.Record{
		check("1", "de", "ok"), check("1", "en", "ok"), check("1", "en", "noupdate"), check("2", "en", "ok"),
		request(firstDay, 0, &record.App{Id: "a", Version: "1", Lang: "en"}),
	})
	for _, c := range []struct {
		filter      string
		value       string
		fromRawRows bool
	}{
		{filter: "version", value: "1", fromRawRows: false},
		{filter: "lang", value: "en", fromRawRows: true},
	} {
		params := url.Values{"by": {"check_status"}, c.filter: {c.value}}
		result := ask(t, reader, counts.Declared(schema.OmahaCheckCounts), params)
		var got []byte
		for _, row := range result.Rows {
			got = fmt.Append(got, row.Key, row.Measures)
		}
		if string(got) != "[ok] [2][noupdate] [1]" || result.FromRawRows != c.fromRawRows {
			t.Errorf("%s: got %s, from raw rows: %t", params.Encode(), got, result.FromRawRows)
		}
	}
}
