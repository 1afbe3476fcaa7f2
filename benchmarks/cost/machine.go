//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// cpuTime is the user and system time of all of a process's threads.
func cpuTime(pid int) (time.Duration, error) {
	const processClock = 2 // as clock_getcpuclockid(3) builds it
	var spec unix.Timespec
	err := unix.ClockGettime(int32(^pid<<3|processClock), &spec)
	return time.Duration(spec.Nano()), err
}

// stolenTime is how long, over all cores, a hypervisor has kept this machine waiting.
func stolenTime() time.Duration {
	const stealField, tick = 8, 10 * time.Millisecond
	stat, _ := os.ReadFile("/proc/stat")
	if fields := strings.Fields(string(stat)); len(fields) > stealField {
		ticks, _ := strconv.Atoi(fields[stealField])
		return time.Duration(ticks) * tick
	}
	return 0
}

func twoCores() (first, second int, err error) {
	var allowed unix.CPUSet
	if err := unix.SchedGetaffinity(0, &allowed); err != nil {
		return 0, 0, err
	}
	if allowed.Count() < 2 {
		return 0, 0, errors.New("this benchmark needs two cores: one for the server, one for the load")
	}
	for !allowed.IsSet(first) {
		first++
	}
	for second = first + 1; !allowed.IsSet(second); {
		second++
	}
	return first, second, nil
}

// pinSelf confines every thread of this process to cores.
func pinSelf(cores ...int) error {
	var set unix.CPUSet
	for _, core := range cores {
		set.Set(core)
	}
	threads, err := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if err := unix.SchedSetaffinity(id, &set); err != nil && !errors.Is(err, unix.ESRCH) {
			return fmt.Errorf("pin to cores %v: %w", cores, err)
		}
	}
	return err
}

func cpuModel() string {
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); match != nil {
		return string(match[1])
	}
	return "an unnamed CPU"
}
