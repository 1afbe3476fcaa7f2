//go:build linux

// Package machine pins processes to cores, and reads what the kernel knows of them and of the hardware.
package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

const tick = 10 * time.Millisecond // of the times in /proc

// Cores lists where a process may run; 0 is this one.
func Cores(pid int) (cores []int, err error) {
	var allowed unix.CPUSet
	err = unix.SchedGetaffinity(pid, &allowed)
	for core := 0; len(cores) < allowed.Count(); core++ {
		if allowed.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores, err
}

// Pin confines every thread of this process to cores, and so each child that it starts next.
func Pin(cores ...int) error {
	var set unix.CPUSet
	for _, core := range cores {
		set.Set(core)
	}
	runtime.GOMAXPROCS(len(cores))
	for range 2 { // A thread may start during the first pass.
		threads, err := os.ReadDir("/proc/self/task")
		if err != nil {
			return err
		}
		for _, thread := range threads {
			id, _ := strconv.Atoi(thread.Name())
			if err := unix.SchedSetaffinity(id, &set); err != nil && !errors.Is(err, unix.ESRCH) {
				return fmt.Errorf("pin to cores %v: %w", cores, err)
			}
		}
	}
	return nil
}

// CPU is the user and system time of all of a process's threads, past and present.
func CPU(pid int) (time.Duration, error) {
	const processClock = 2 // as clock_getcpuclockid(3) builds it
	var spec unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|processClock), &spec); err != nil {
		return 0, fmt.Errorf("read the CPU time of process %d, which may have ended: %w", pid, err)
	}
	return time.Duration(spec.Nano()), nil
}

// Children returns a process's live children, by the name that each was started under.
func Children(pid int) map[string]int {
	children := map[string]int{}
	paths, _ := filepath.Glob("/proc/[0-9]*/stat") // The pattern is sound.
	for _, path := range paths {
		stat := read(path)
		// After the command's name, which may hold spaces, come the state and the parent's id.
		fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
		if len(fields) > 1 && fields[1] == strconv.Itoa(pid) {
			name, _, _ := strings.Cut(read(filepath.Join(filepath.Dir(path), "cmdline")), "\x00")
			children[filepath.Base(name)], _ = strconv.Atoi(filepath.Base(filepath.Dir(path)))
		}
	}
	return children
}

// Memory is a process's resident bytes, now and at their peak.
func Memory(pid int) (now, peak float64, err error) {
	status := read(fmt.Sprintf("/proc/%d/status", pid))
	now, nowErr := strconv.ParseFloat(find(status, `VmRSS:\s*(\d+)`), 64)
	peak, peakErr := strconv.ParseFloat(find(status, `VmHWM:\s*(\d+)`), 64)
	if nowErr != nil || peakErr != nil {
		return 0, 0, fmt.Errorf("cannot read the memory of process %d, which may have ended", pid)
	}
	return now * 1024, peak * 1024, nil
}

// Stolen is how long, on average over the cores, a hypervisor has kept this machine waiting.
func Stolen() time.Duration {
	stat := read("/proc/stat")
	ticks, _ := strconv.Atoi(find(stat, `^cpu +(?:\d+ ){7}(\d+)`))
	return time.Duration(ticks) * tick / time.Duration(max(1, strings.Count(stat, "\ncpu")))
}

// FreeDisk is the bytes left for dir.
func FreeDisk(dir string) (uint64, error) {
	var stat unix.Statfs_t
	err := unix.Statfs(dir, &stat)
	return stat.Bavail * uint64(stat.Bsize), err
}

// FolderSize is the bytes in the files under dir, leaving out those that vanish meanwhile.
func FolderSize(dir string) (size float64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				size += float64(info.Size())
			}
		}
		return nil
	})
	return size
}

// Describe names the hardware, and the file system of dir.
func Describe(dir string) string {
	info := read("/proc/cpuinfo")
	system := "an unknown file system"
	longest := -1
	for line := range strings.Lines(read("/proc/mounts")) {
		fields := strings.Fields(line)
		if len(fields) < 3 {
			continue
		}
		mountPoint := fields[1]
		fileSystem := fields[2]
		if len(mountPoint) >= longest && strings.HasPrefix(dir+"/", strings.TrimSuffix(mountPoint, "/")+"/") {
			system = fileSystem
			longest = len(mountPoint)
		}
	}
	kind := ""
	if strings.Contains(info, " hypervisor") {
		kind = "virtual "
	}
	memory, _ := strconv.ParseUint(find(read("/proc/meminfo"), `MemTotal:\s*(\d+)`), 10, 64)
	return fmt.Sprintf("%d %scores of %s (%s), %s, %s, Linux %s, %s",
		runtime.NumCPU(), kind, find(info, `model name\s*: (.+)`), runtime.GOARCH,
		humanize.IBytes(memory*1024), system, strings.TrimSpace(read("/proc/sys/kernel/osrelease")), runtime.Version())
}

// LoadAverage is that of the last minute.
func LoadAverage() float64 {
	average, _ := strconv.ParseFloat(find(read("/proc/loadavg"), `^(\S+)`), 64)
	return average
}

func read(path string) string {
	text, _ := os.ReadFile(path) // Callers make do with nothing.
	return string(text)
}

func find(text, pattern string) string {
	if match := regexp.MustCompile(pattern).FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}
