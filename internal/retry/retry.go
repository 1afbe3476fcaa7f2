// Package retry repeats an operation until a dependency lets it succeed.
package retry

import (
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"
)

const (
	firstDelay = 50 * time.Millisecond
	maxDelay   = time.Second
	logEvery   = 15 * time.Second
)

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// Permanent marks err as one that waiting will not cure.
func Permanent(err error) error {
	return permanentError{err}
}

// IsPermanent reports whether err was marked by [Permanent].
func IsPermanent(err error) bool {
	return errors.As(err, new(permanentError))
}

// Until calls try until it succeeds, fails for good, or ctx ends.
// what completes the log line "cannot ...".
func Until(ctx context.Context, log zerolog.Logger, what string, try func() error) error {
	var logged time.Time
	for delay := firstDelay; ; delay = min(2*delay, maxDelay) {
		err := try()
		switch {
		case err == nil:
			if !logged.IsZero() {
				log.Info().Msg("now able to " + what)
			}
			return nil
		case IsPermanent(err):
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Since(logged) >= logEvery:
			log.Warn().Err(err).Msg("cannot " + what + "; retrying")
			logged = time.Now()
		}
		if err := Sleep(ctx, delay); err != nil {
			return err
		}
	}
}

// Sleep waits for d, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Throttle returns a logger for a failure that repeats, which logs it only now and then.
func Throttle(log zerolog.Logger) zerolog.Logger {
	return log.Sample(&zerolog.BurstSampler{Burst: 1, Period: logEvery})
}

// UnlessStopped drops the error of a wait that ctx ended: being told to stop is no failure.
func UnlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil //nolint:nilerr // See above.
	}
	return err
}
