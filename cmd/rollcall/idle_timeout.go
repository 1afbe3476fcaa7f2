package main

import (
	"cmp"
	"time"
)

const (
	// defaultIdleTimeout is longer than the 60 seconds of most load balancers. If the server closed an idle connection
	// first, the load balancer could be sending a request on it just then, and would answer that with a 502.
	defaultIdleTimeout = 2 * time.Minute
	// defaultReadTimeout is the default of --read-timeout.
	defaultReadTimeout = time.Minute
)

// idleTimeout is how long a connection may stay idle between requests.
func (f *flags) idleTimeout() time.Duration {
	return cmp.Or(time.Duration(f.IdleTimeout), defaultIdleTimeout)
}

// clientIdleTimeout is idleTimeout for --listen. There, a changed --read-timeout stands in for --idle-timeout,
// because installations that are older than that flag set both limits with it.
func (f *flags) clientIdleTimeout() time.Duration {
	if f.IdleTimeout == 0 && time.Duration(f.ReadTimeout) != defaultReadTimeout {
		return time.Duration(f.ReadTimeout)
	}
	return f.idleTimeout()
}
