//go:build !linux

package load

import "context"

func (r *run) keptAlive(ctx context.Context) error { return r.withGoroutines(ctx) }
