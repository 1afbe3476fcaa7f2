// Package memlimit tells Go's collector how much memory the process may have. Left alone, it lets
// the heap grow to twice what is in use, whatever the cap.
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

// Follow sets Go's limit by the cgroup's, unless GOMEMLIMIT has set one.
func Follow() {
	const none = 1 << 60 // Version 1 of cgroups has a huge number for that.
	if limit := ofCgroup(os.DirFS("/")); os.Getenv("GOMEMLIMIT") == "" && limit < none {
		debug.SetMemoryLimit(Within(int64(limit)))
	}
}

// Within is Go's share of a cap. The rest is for the program's code, its threads and the kernel's socket buffers.
func Within(limit int64) int64 {
	return limit / 10 * 6
}

// ofCgroup returns the lowest limit of the process's group and those above it, in either version of cgroups.
func ofCgroup(root fs.FS) uint64 {
	var lowest uint64 = math.MaxUint64
	groups, _ := fs.ReadFile(root, "proc/self/cgroup") // Without it there is no limit.
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		mount, file := "sys/fs/cgroup", "memory.max"
		if len(fields) < 3 {
			continue
		}
		if slices.Contains(strings.Split(fields[1], ","), "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if fields[1] != "" {
			continue
		}
		// A container may have its own group mounted as the top one.
		for group := path.Join("/", fields[2]); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if limit, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
				lowest = min(lowest, limit)
			}
			if group == "/" {
				break
			}
		}
	}
	return lowest
}
