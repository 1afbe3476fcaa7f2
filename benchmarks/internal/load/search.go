package load

import (
	"context"
	"time"
)

const searchSteps = 7

// Bound is a latency that a percentile of the requests must keep to.
type Bound struct {
	Percentile float64
	Latency    time.Duration
}

// Holds reports whether every request was sent and answered, within the bound.
func (b Bound) Holds(r *Result) bool {
	return r.Failed == 0 && r.Unsent == 0 && Percentile(r.Latency, b.Percentile) <= b.Latency
}

// Search returns the highest rate that held the bound, or 0. It runs a closed loop, or takes
// config.Rate, for a ceiling, and then bisects in 7 open loops. It hands each run to step.
func Search(ctx context.Context, config Config, bound Bound, step func(rate float64, result *Result)) (float64, error) {
	return bisect(config.Rate, bound, func(rate float64) (*Result, error) {
		config.Rate = rate
		config.Traffic.Seed++
		result, err := Run(ctx, config)
		if err != nil {
			return nil, err
		}
		step(rate, result)
		return result, ctx.Err()
	})
}

func bisect(ceiling float64, bound Bound, try func(rate float64) (*Result, error)) (held float64, err error) {
	if ceiling == 0 {
		result, err := try(0)
		if err != nil {
			return 0, err
		} else if result.Answered() == 0 {
			return 0, result.Err()
		}
		ceiling = 1.1 * result.Rate() // An open loop may do a little better.
	}
	for range searchSteps {
		rate := (held + ceiling) / 2
		result, err := try(rate)
		if err != nil {
			return held, err
		}
		if bound.Holds(result) {
			held = rate
		} else {
			ceiling = rate
		}
	}
	return held, nil
}
