package main

import "github.com/rollcall-telemetry/rollcall/ingest"

type appvFlags struct{}

func (s *stack) appvLogin() (ingest.AppVLogin, error) {
	return ingest.AppVLogin{}, nil
}
