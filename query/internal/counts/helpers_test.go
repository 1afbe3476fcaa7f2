package counts_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/counting/day"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/query/internal/counts"
	"github.com/rollcall-telemetry/rollcall/query/internal/querytest"
)

func TestMain(m *testing.M) { testrig.Main(m) }

const firstDay day.Day = 7008 // 2026-03-10

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// stored returns one reader for all of a test's questions, which so asks only once where the data begins.
func stored(t *testing.T, batches ...[]*record.Record) *counts.Reader {
	t.Helper()
	return querytest.Reader(querytest.Stored(t, time.UTC, batches...))
}

func request(d day.Day, second int, app *record.App) *record.Record {
	return &record.Record{
		ReceivedAt: d.Date().Add(time.Duration(second) * time.Second).UnixMicro(),
		Omaha:      &record.Omaha{Day: int32(d), Apps: []*record.App{app}},
	}
}

func ask(t *testing.T, reader *counts.Reader, dataset *counts.Dataset, params url.Values) *counts.Result {
	t.Helper()
	r, err := counts.ParseRequest(dataset, params, firstDay)
	must(t, err)
	answer, err := reader.Count(t.Context(), r)
	if err != nil {
		t.Fatalf("%s?%.200s: %v", dataset.Name, params.Encode(), err)
	}
	return answer
}
