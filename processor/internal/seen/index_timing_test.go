package seen

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// BenchmarkTakeOver loads a partition of 14 days, and looks up a full batch of which 1% has come before.
func BenchmarkTakeOver(b *testing.B) {
	const stored, batch, repeated = 10_000_000, 100_000, 1000
	conn := filled(b, fmt.Sprintf(`SELECT 0, sipHash64(number), number, now(), today(), false, today() - intDiv(number * 14, %d), 7, 1
		FROM numbers(%[1]d)`, stored))
	var highs []uint64
	if err := conn.QueryRow(b.Context(), fmt.Sprintf(`SELECT groupArray(sipHash64(number * %d)) FROM numbers(%d)`, stored/repeated, repeated)).Scan(&highs); err != nil {
		b.Fatal(err)
	}
	ids := make([]ID, batch)
	for i := range ids {
		if ids[i] = (ID{rand.Uint64(), 0}); i < repeated {
			ids[i] = ID{highs[i], uint64(i * (stored / repeated))}
		}
	}
	for b.Loop() {
		index, history := lookUp(b, conn, 0, ids, 1)
		for _, id := range ids[:repeated] {
			if len(slices.Collect(history.Of(id))) != 1 {
				b.Fatalf("%v is not found once", id)
			}
		}
		b.ReportMetric(float64(index.Bytes())/stored, "bytes/id")
	}
}
