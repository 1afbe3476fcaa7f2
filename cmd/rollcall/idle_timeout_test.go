package main

import (
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"
)

func TestIdleTimeouts(t *testing.T) {
	for args, want := range map[string]struct{ clients, console time.Duration }{
		"":                                      {clients: 2 * time.Minute, console: 2 * time.Minute},
		"--idle-timeout 11m":                    {clients: 11 * time.Minute, console: 11 * time.Minute},
		"--read-timeout 5m":                     {clients: 5 * time.Minute, console: 2 * time.Minute},
		"--read-timeout 5s":                     {clients: 5 * time.Second, console: 2 * time.Minute},
		"--read-timeout 5s --idle-timeout 180s": {clients: 3 * time.Minute, console: 3 * time.Minute},
	} {
		var f flags
		if _, err := kong.Must(&f).Parse(strings.Fields(args)); err != nil {
			t.Fatal(err)
		}
		if f.clientIdleTimeout() != want.clients || f.idleTimeout() != want.console {
			t.Errorf("%q: clients get %v, and the console %v", args, f.clientIdleTimeout(), f.idleTimeout())
		}
	}
}
