package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/pprof"
)

type profileFlag struct {
	CPUProfile string `name:"cpu-profile" help:"Write a CPU profile at the stop, for go tool pprof or a profile-guided build. The embedded engines are not in it." placeholder:"FILE"`
}

// profiled calls run, under the profiler if the flag is set.
func (f profileFlag) profiled(run func() error) error {
	if f.CPUProfile == "" {
		return run()
	}
	file, err := os.Create(f.CPUProfile)
	if err != nil {
		return fmt.Errorf("--cpu-profile: %w", err)
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return errors.Join(err, file.Close())
	}
	err = run()
	pprof.StopCPUProfile()
	return errors.Join(err, file.Close())
}
