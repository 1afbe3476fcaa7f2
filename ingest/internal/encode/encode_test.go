package encode

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

var received = time.Date(2026, 3, 10, 8, 0, 0, 0, time.UTC)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// part is one record as it would reach Kafka.
type part struct {
	*record.Record
	key uint64
	raw string
}

// spooled passes one request's batch through a spool, and checks what holds for the parts of any request.
func spooled(t *testing.T, batch *spool.Batch, losses Losses) (parts []part) {
	t.Helper()
	queue, err := spool.Open(t.TempDir(), 1<<30)
	must(t, err)
	defer func() { must(t, queue.Close()) }()
	must(t, queue.Append(batch))
	reader := queue.Reader()
	defer reader.Close()
	for entry, err := reader.Next(); !errors.Is(err, io.EOF); entry, err = reader.Next() {
		must(t, err)
		p := part{new(record.Record), entry.Key, string(entry.Payload)}
		must(t, proto.Unmarshal(entry.Payload, p.Record)) // This decoder refuses invalid UTF-8.
		parts = append(parts, p)
	}
	cut := 0
	for i, p := range parts {
		cut += int(p.CutValues)
		if p.Version != 1 || p.ReceivedAt != received.UnixMicro() || int(p.Part) != i || p.MoreParts != (i < len(parts)-1) || len(p.raw) > 900<<10 {
			t.Fatalf("part %d of %d has number %d, more=%v, time %d and %d bytes", i, len(parts), p.Part, p.MoreParts, p.ReceivedAt, len(p.raw))
		}
	}
	if cut != losses.CutValues {
		t.Errorf("the records count %d cut values, and the caller is told %d", cut, losses.CutValues)
	}
	return parts
}

func expectEqual(t *testing.T, got, want proto.Message) {
	t.Helper()
	if !proto.Equal(got, want) {
		t.Fatalf("got  %v\nwant %v", got, want)
	}
}

func expectNoSecret(t *testing.T, parts []part) {
	t.Helper()
	if i := slices.IndexFunc(parts, func(p part) bool { return strings.Contains(p.raw, "SECRET") }); i >= 0 {
		t.Errorf("a secret is in %v", parts[i].Record)
	}
}
