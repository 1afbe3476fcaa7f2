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
	"syscall"
)

// Follow sets Go's limit to 70% of the cgroup's or of `ulimit -d`, unless GOMEMLIMIT has set one.
// The rest is for the program's code, the threads and the kernel's socket buffers.
func Follow() {
	limit := ofCgroup(os.DirFS("/"))
	var data syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_DATA, &data) == nil {
		limit = min(limit, data.Cur)
	}
	const none = 1 << 60 // Each source has a huge number of its own for that.
	if os.Getenv("GOMEMLIMIT") == "" && limit < none {
		debug.SetMemoryLimit(int64(limit / 10 * 7))
	}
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
		} else if slices.Contains(strings.Split(fields[1], ","), "memory") {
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
