package insight

import (
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func tried(failed, all int64) Outcomes {
	return Outcomes{all - failed, failed, new(float64(failed) / float64(all))}
}

func TestClearlyWorse(t *testing.T) {
	for _, c := range []struct {
		now, before Outcomes
		want        bool
	}{
		{tried(30, 100), tried(2, 100), true},
		{tried(10, 20), tried(0, 20), true},
		{tried(40_000_000, 1_000_000_000), tried(20_000_000, 1_000_000_000), true},
		{tried(19, 19), tried(0, 1000), false},                        // too few
		{tried(900, 1000), tried(0, 19), false},                       // too few before
		{tried(6, 100), tried(1, 100), false},                         // may be chance
		{tried(140_000, 1_000_000), tried(100_000, 1_000_000), false}, // sure, but not by half
		{tried(5000, 1_000_000), tried(1000, 1_000_000), false},       // sure, but by less than a point
		{tried(2, 100), tried(30, 100), false},
	} {
		if got := clearlyWorse(c.now, c.before); got != c.want {
			t.Errorf("%d of %d after %d of %d: got %v", c.now.Failed, c.now.finished(), c.before.Failed, c.before.finished(), got)
		}
	}
}

func TestChanceEqualsExactArithmetic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, m := rapid.Int64Range(1, 200).Draw(t, "n"), rapid.Int64Range(1, 200).Draw(t, "m")
		a, b := rapid.Int64Range(0, n).Draw(t, "a"), rapid.Int64Range(0, m).Draw(t, "b")
		if a*m < b*n {
			a, n, b, m = b, m, a, n
		}
		ways := new(big.Int)
		for k := a; k <= min(n, a+b); k++ {
			ways.Add(ways, new(big.Int).Mul(new(big.Int).Binomial(n, k), new(big.Int).Binomial(m, a+b-k)))
		}
		want, _ := new(big.Rat).SetFrac(ways, new(big.Int).Binomial(n+m, a+b)).Float64()
		if got := chanceOfSoMany(tried(a, n), tried(b, m)); math.Abs(got-want) > want*1e-9 {
			t.Fatalf("got %g, want %g", got, want)
		}
	})
}

// The name is in the letters that nothing else in a sample has.
func TestSamplesKeepNoName(t *testing.T) {
	source := &Source{PseudonymKey: []byte("key")}
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`[QЖ]([QЖ\\'"&<> .=-]?[QЖ]){0,4}`).Draw(t, "name")
		record := rapid.SampledFrom([]string{
			`<APP_RECORD User="%s" Launched="x"/>`, `<APP_RECORD USER = '%s'/>`, `<APP_RECORD User=%s Name="a">`, `<APP_RECORD Name="a"User="%s"Ver="1"/>`,
			`<User>%s</User>`, `{"user":"%s"}`, `<APP_RECORD UserName="%s"/>`, `&lt;APP_RECORD User=&quot;%s&quot;`, `{"body":"<APP_RECORD User=\"%s\"/>"}`,
		}).Draw(t, "record")
		text := strings.Repeat(fmt.Sprintf(record, name), 2)
		text = text[:rapid.IntRange(0, len(text)).Draw(t, "cut")]
		if got := source.disguiseText(text); strings.ContainsAny(got, "QЖ") {
			t.Fatalf("%s became %s", text, got)
		}
	})
}

func FuzzDisguiseText(f *testing.F) {
	f.Add(`<APP_RECORD Name="a" `, `" Ver="1"/>`)
	source := &Source{PseudonymKey: []byte("key")}
	f.Fuzz(func(t *testing.T, before, after string) {
		if got := source.disguiseText(before + ` User="QЖQ` + after); strings.Contains(got, "QЖQ") && !strings.Contains(before+after, "Ж") {
			t.Fatalf("got %s", got)
		}
	})
}
