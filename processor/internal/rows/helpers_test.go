package rows

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
	"github.com/rollcall-telemetry/rollcall/processor/internal/decode"
	"github.com/rollcall-telemetry/rollcall/processor/internal/recordtest"
	"github.com/rollcall-telemetry/rollcall/processor/internal/seen"
)

const (
	today  = recordtest.Today
	t0     = int64(today)
	never  = 65535
	window = 14 * 24 * time.Hour
)

var (
	rules   = Rules{Zone: time.UTC, Window: window}
	request = recordtest.Omaha
)

var n = proto.Int64

func pinging(ping *record.Ping) *record.App {
	return &record.App{Id: "app", Ping: ping}
}

// decoded returns a batch of the values, the first of which has the offset start.
func decoded(start int, values [][]byte) *decode.Batch {
	batch := decode.NewBatch(rules.Zone, len(values))
	for i, value := range values {
		_ = batch.Add(int64(start+i), recordtest.Noon(today), value) // It leaves out a record of a newer format.
	}
	return batch
}

func build(records ...*record.Record) *Tables {
	return Build(decoded(0, recordtest.Encode(records...)), new(seen.History), new(attempt.Log), nil, rules)
}
