package insight

import "math"

// A release is worse than the one before if the difference is both large and unlikely to be chance.
const (
	minAttempts   = 20 // of each
	minRatio      = 1.5
	minDifference = 0.01
	maxChance     = 0.001
)

func clearlyWorse(now, before Outcomes) bool {
	if now.finished() < minAttempts || before.finished() < minAttempts {
		return false
	}
	rate, earlier := *now.FailureRate, *before.FailureRate
	return rate >= earlier*minRatio && rate >= earlier+minDifference && chanceOfSoMany(now, before) < maxChance
}

// chanceOfSoMany is Fisher's exact test, one-sided: the chance that now would have at least its failures, were both alike.
// now must have the higher rate, so that the terms only shrink.
func chanceOfSoMany(now, before Outcomes) float64 {
	failures, all := now.Failed+before.Failed, now.finished()+before.finished()
	var chance float64
	for k := now.Failed; k <= min(failures, now.finished()); k++ {
		term := math.Exp(logChoose(now.finished(), k) + logChoose(before.finished(), failures-k) - logChoose(all, failures))
		if chance += term; term <= chance*1e-12 {
			break
		}
	}
	return chance
}

func logChoose(n, k int64) float64 {
	logFactorial := func(n int64) float64 {
		value, _ := math.Lgamma(float64(n + 1))
		return value
	}
	return logFactorial(n) - logFactorial(k) - logFactorial(n-k)
}
