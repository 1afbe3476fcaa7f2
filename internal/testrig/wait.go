package testrig

import (
	"testing"
	"time"
)

const (
	pollInterval = 20 * time.Millisecond
	// waitTimeout only keeps a broken test from hanging. No test may rely on it.
	waitTimeout = 3 * time.Minute
)

// Eventually polls done until it returns true. The condition completes "gave up waiting until ...".
func Eventually(t testing.TB, condition string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(waitTimeout)
	for !done() {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until " + condition)
		}
		time.Sleep(pollInterval)
	}
}
