package main

import (
	"errors"
	"strings"
	"testing"
)

func TestUpSaysWhatItWaitsForUntilItIsReady(t *testing.T) {
	down := errors.New("waiting for ClickHouse")
	results := []error{down, down, nil}
	check := func() error {
		result := results[0]
		results = results[1:]
		return result
	}
	s := &stack{checks: []func() error{check}}
	var said strings.Builder
	if err := s.awaitReady(t.Context(), &said, 0, "URL"); err != nil || len(results) > 0 {
		t.Fatalf("it stopped waiting %d checks early: %v", len(results), err)
	}
	const want = "Rollcall is not ready yet: waiting for ClickHouse. Meanwhile it listens for clients at URL.\n"
	if said.String() != want {
		t.Errorf("it said %q, want %q", said.String(), want)
	}
}
