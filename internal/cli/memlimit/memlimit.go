// Package memlimit tells Go's garbage collector how much memory the process's cgroup allows.
//
// By itself the collector lets the heap grow to twice what is in use, even if a container is killed for that.
package memlimit

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
)

// Follow sets Go's memory limit from the cgroup's, unless GOMEMLIMIT has set one.
func Follow() {
	const unlimited = 1 << 60 // Version 1 of cgroups shows "no limit" as a number above this.
	limit := ofCgroup(os.DirFS("/"))
	if os.Getenv("GOMEMLIMIT") == "" && limit < unlimited {
		debug.SetMemoryLimit(Within(int64(limit)))
	}
}

// Within returns Go's share of a limit. The rest is for the program's code, its threads and the socket buffers.
func Within(limit int64) int64 {
	return limit / 10 * 6
}

// ofCgroup returns the lowest limit of the process's group and those above it, in either version of cgroups.
func ofCgroup(root fs.FS) uint64 {
	var lowest uint64 = math.MaxUint64
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup") // Without this file there is no limit.
	for line := range strings.Lines(string(memberships)) {
		// A line is "id:controllers:group". In version 2, the list of controllers is empty.
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, found := strings.Cut(rest, ":")
		if !found {
			continue
		}
		if controllers == "" {
			lowest = min(lowest, lowestLimit(root, "sys/fs/cgroup", group, "memory.max"))
		} else if slices.Contains(strings.Split(controllers, ","), "memory") {
			lowest = min(lowest, lowestLimit(root, "sys/fs/cgroup/memory", group, "memory.limit_in_bytes"))
		}
	}
	return lowest
}

// lowestLimit reads limitFile in group and in each of its parents. Some may be missing, as a container can have its
// own group mounted as the top one.
func lowestLimit(root fs.FS, mount, group, limitFile string) uint64 {
	var lowest uint64 = math.MaxUint64
	for dir := path.Join("/", group); ; dir = path.Dir(dir) {
		text, _ := fs.ReadFile(root, path.Join(mount, dir, limitFile))
		if limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
			lowest = min(lowest, limit)
		}
		if dir == "/" {
			return lowest
		}
	}
}
