package insight

import "math"

// FailureRateLimit is the failure rate that no release should exceed, whatever came before it.
const FailureRateLimit = 0.10

// A difference counts only if it is both large and unlikely to be chance.
const (
	minOutcomes   = 20 // of the release, and of its baseline
	minRatio      = 1.5
	minDifference = 0.01
	maxPValue     = 0.001
)

func clearlyWorse(release, baseline Outcomes) bool {
	if release.finished() < minOutcomes || baseline.finished() < minOutcomes {
		return false
	}
	rate := *release.FailureRate
	baselineRate := *baseline.FailureRate
	isLarge := rate >= baselineRate*minRatio && rate >= baselineRate+minDifference
	return isLarge && fisherExactPValue(release, baseline) < maxPValue
}

func clearlyAboveLimit(release Outcomes) bool {
	if release.finished() < minOutcomes || *release.FailureRate <= FailureRateLimit {
		return false
	}
	return binomialPValue(release, FailureRateLimit) < maxPValue
}

// fisherExactPValue is one-sided: the chance that release would have at least its failures, were both alike.
// release must have the higher failure rate.
func fisherExactPValue(release, baseline Outcomes) float64 {
	failures := release.Failed + baseline.Failed
	allWays := logChoose(release.finished()+baseline.finished(), failures)
	return sumTail(release.Failed, min(failures, release.finished()), func(k int64) float64 {
		return logChoose(release.finished(), k) + logChoose(baseline.finished(), failures-k) - allWays
	})
}

// binomialPValue is one-sided and exact: the chance that release would have at least its failures, were rate its
// true failure rate. Its observed rate must be at least that.
func binomialPValue(release Outcomes, rate float64) float64 {
	n := release.finished()
	return sumTail(release.Failed, n, func(k int64) float64 {
		return logChoose(n, k) + float64(k)*math.Log(rate) + float64(n-k)*math.Log1p(-rate)
	})
}

// sumTail adds up the probabilities of first to last. They must only shrink, so it can stop once they are negligible.
func sumTail(first, last int64, logProbability func(k int64) float64) float64 {
	var sum float64
	for k := first; k <= last; k++ {
		term := math.Exp(logProbability(k))
		sum += term
		if term <= sum*1e-12 {
			break
		}
	}
	return sum
}

func logChoose(n, k int64) float64 {
	logFactorial := func(n int64) float64 {
		value, _ := math.Lgamma(float64(n + 1))
		return value
	}
	return logFactorial(n) - logFactorial(k) - logFactorial(n-k)
}
