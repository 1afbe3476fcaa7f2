package query

import (
	"encoding/csv"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/query/internal/insight"
)

func TestCSVOfStructs(t *testing.T) {
	w := httptest.NewRecorder()
	writeCSV(w, "omaha/apps", structResponse(0, &insight.Range{From: "2026-03-09", To: "2026-03-10", Partial: true}, []insight.App{
		{ID: "=1+1", Name: `版, "2"`, RollCall: 3, Outcomes: insight.Outcomes{FailureRate: new(0.00001)}, LastHeard: new(time.Unix(86399, 0)), Trend: []int64{0, 3}},
		{ID: "a;-b", Name: "a-b\xff"},
	}))
	want := "\ufeffapp,name,rollcall,active,succeeded,failed,failure_rate,last_heard,last_day,trend\r\n" +
		`'=1+1,"版, ""2""",3,0,0,0,0.00001,1970-01-01 23:59:59,,0 3` + "\r\na;'-b,a-b\uFFFD,0,0,0,0,,,,\r\n"
	if got := w.Body.String(); got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
	if h := w.Header(); h.Get("Content-Disposition") != `attachment; filename="omaha-apps_2026-03-09_2026-03-10.csv"` || h.Get("Rollcall-Partial") != "true" {
		t.Errorf("headers: %v", h)
	}
}

// Excel splits at commas or at semicolons, by the user's region.
func TestNoCellRunsAsAFormula(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.RuneFrom([]rune("=+-@;,\" \t\r\na版"))).Draw(t, "text")
		w := httptest.NewRecorder()
		writeCSV(w, "", structResponse(0, nil, []insight.Client{{ClientVersion: text, Arch: text}}))
		records, err := csv.NewReader(strings.NewReader(w.Body.String())).ReadAll()
		if err != nil || len(records) != 2 {
			t.Fatalf("%q: %v", records, err)
		}
		// The writer drops a carriage return.
		if bare := strings.NewReplacer("'", "", "\r", "").Replace; bare(records[1][0]) != bare(text) {
			t.Fatalf("the text became %q", records[1][0])
		}
		cells := append(strings.FieldsFunc(w.Body.String(), func(r rune) bool { return r == ';' || r == '\n' }), records[1]...)
		for _, cell := range cells {
			if start := strings.TrimLeft(cell, "\" \t\r\n"); start != "" && strings.ContainsRune("=+-@", rune(start[0])) {
				t.Fatalf("the cell %q of %q", cell, w.Body)
			}
		}
	})
}
