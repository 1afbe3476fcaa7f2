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

func TestFisherPValueEqualsExactArithmetic(t *testing.T) {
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
		if got := fisherExactPValue(tried(a, n), tried(b, m)); math.Abs(got-want) > want*1e-9 {
			t.Fatalf("got %g, want %g", got, want)
		}
	})
}

func TestClearlyAboveLimit(t *testing.T) {
	for _, c := range []struct {
		release Outcomes
		want    bool
	}{
		{tried(54, 100), true},
		{tried(8, 20), true},  // p = 0.0004
		{tried(7, 20), false}, // p = 0.0024
		{tried(19, 19), false},
		{tried(100_000_000, 1_000_000_000), false},
		{tried(100_100_000, 1_000_000_000), true},
		{Outcomes{}, false},
	} {
		if got := clearlyAboveLimit(c.release); got != c.want {
			t.Errorf("%d of %d: got %v", c.release.Failed, c.release.finished(), got)
		}
	}
}

// Of the 10^n equally likely ways for n attempts to go, 9^(n-k) * C(n, k) have k failures.
func TestTheLimitEqualsExactArithmetic(t *testing.T) {
	power := func(base, n int64) *big.Int { return new(big.Int).Exp(big.NewInt(base), big.NewInt(n), nil) }
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(1, 200).Draw(t, "n")
		failed := rapid.Int64Range(0, n).Draw(t, "failed")
		ways := new(big.Int)
		for k := failed; k <= n; k++ {
			ways.Add(ways, new(big.Int).Mul(new(big.Int).Binomial(n, k), power(9, n-k)))
		}
		want, _ := new(big.Rat).SetFrac(ways, power(10, n)).Float64()
		if got := clearlyAboveLimit(tried(failed, n)); got != (n >= 20 && want < 0.001) {
			t.Fatalf("above the limit is %v at p = %g", got, want)
		}
		if got := binomialPValue(tried(failed, n), 0.1); 10*failed >= n && math.Abs(got-want) > want*1e-9 {
			t.Fatalf("got %g, want %g", got, want)
		}
	})
}

func TestRepeatedFailuresOfMachinesChangeNoTestedNumber(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		draw := func(name string) int64 { return rapid.Int64Range(0, 1000).Draw(t, name) }
		withoutID := newOutcomes(draw("succeeded"), draw("failed"))
		m := machineOutcomes{succeededMachines: draw("good machines"), failedMachines: 1 + draw("bad machines")}
		m.succeededAttempts = m.succeededMachines + draw("later successes")
		m.failedAttempts = m.failedMachines + draw("repeated failures")
		got := m.replaceAttempts(newOutcomes(withoutID.Succeeded+m.succeededAttempts, withoutID.Failed+m.failedAttempts))
		if got.Succeeded != withoutID.Succeeded+m.succeededMachines || got.Failed != withoutID.Failed+m.failedMachines {
			t.Fatalf("got %+v", got)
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
		if got := source.pseudonymizeText(text); strings.ContainsAny(got, "QЖ") {
			t.Fatalf("%s became %s", text, got)
		}
	})
}

func FuzzDisguiseText(f *testing.F) {
	f.Add(`<APP_RECORD Name="a" `, `" Ver="1"/>`)
	source := &Source{PseudonymKey: []byte("key")}
	f.Fuzz(func(t *testing.T, before, after string) {
		if got := source.pseudonymizeText(before + ` User="QЖQ` + after); strings.Contains(got, "QЖQ") && !strings.Contains(before+after, "Ж") {
			t.Fatalf("got %s", got)
		}
	})
}
