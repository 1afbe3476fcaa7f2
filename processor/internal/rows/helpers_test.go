package rows

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/processor/internal/attempt"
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

func decode(values [][]byte) []Message {
	messages := make([]Message, len(values))
	for i, value := range values {
		messages[i] = Decode(int64(i), recordtest.Noon(today), value)
	}
	return messages
}

func build(records ...*record.Record) *Tables {
	return Build(decode(recordtest.Encode(records...)), new(seen.History), new(attempt.Log), nil, rules)
}
