//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// stallTimeout bounds each wait. It is far above any recovery, so that only a stall reaches it.
const stallTimeout = 2 * time.Minute

var errStalled = fmt.Errorf("nothing after %s", stallTimeout)

// await polls until done returns true. It retries after an error, as the server that it polls may be restarting.
func await(ctx context.Context, what string, done func(context.Context) (bool, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, stallTimeout, errStalled)
	defer cancel()
	for {
		ok, err := done(ctx)
		if ok && err == nil {
			return nil
		}
		if ended := sleep(ctx, 40*time.Millisecond); ended != nil {
			return fmt.Errorf("waiting for %s: %w", what, errors.Join(ended, err))
		}
	}
}

// awaitRise waits until a counter has risen by n.
func awaitRise(ctx context.Context, what string, counter func() int64, n int64) error {
	goal := counter() + n
	return await(ctx, what, func(context.Context) (bool, error) { return counter() >= goal, nil })
}

func receive[T any](ctx context.Context, what string, from <-chan T) (value T, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, stallTimeout, errStalled)
	defer cancel()
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, fmt.Errorf("waiting for %s: %w", what, context.Cause(ctx))
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
