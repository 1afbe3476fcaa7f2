package seen

import (
	"math/rand/v2"
	"testing"
)

func emptyFilter(t *testing.T, ids int) *filter {
	t.Helper()
	f, err := newFilter(ids)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestFilter(t *testing.T) {
	const loaded, probes = 700_000, 500_000
	f := emptyFilter(t, loaded)
	rng := rand.New(rand.NewPCG(1, 1))
	if perID := float64(f.bytes()) / loaded; perID > 4 {
		t.Errorf("%.2f bytes an id", perID)
	}
	var added []uint64
	for f.room > 0 {
		added = append(added, rng.Uint64())
		f.add(added[len(added)-1])
	}
	for _, hash := range added {
		if !f.mayHave(hash) {
			t.Fatalf("lost %#x", hash)
		}
	}
	hits := 0
	for range probes {
		if f.mayHave(rng.Uint64()) {
			hits++
		}
	}
	t.Logf("%.2f bytes an id when loaded; %d false hits in %d when full", float64(f.bytes())/loaded, hits, probes)
	if hits > probes/1000 {
		t.Errorf("%d false hits in %d", hits, probes)
	}
}
