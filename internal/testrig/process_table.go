package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"testing"
)

// These functions read Linux's /proc, as a minimal Linux has no ps. Other systems always have ps.

type processStatus struct {
	pid, parent int
	isZombie    bool
}

// Children returns the ids of a process's children.
func Children(t testing.TB, parent int) []int {
	t.Helper()
	var children []int
	for _, process := range listProcesses(t) {
		if process.parent == parent {
			children = append(children, process.pid)
		}
	}
	return children
}

// IsRunning reports whether a process exists and is not a zombie.
func IsRunning(t testing.TB, pid int) bool {
	t.Helper()
	for _, process := range listProcesses(t) {
		if process.pid == pid {
			return !process.isZombie
		}
	}
	return false
}

// CommandAndEnvironment returns a process's arguments and variables, as `ps eww` shows them.
func CommandAndEnvironment(t testing.TB, pid int) string {
	t.Helper()
	if runtime.GOOS != "linux" {
		return ps(t, "eww", "-p", strconv.Itoa(pid))
	}
	command, err := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	require(t, err)
	environment, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid))
	require(t, err)
	return strings.ReplaceAll(string(command)+string(environment), "\x00", " ")
}

func listProcesses(t testing.TB) []processStatus {
	t.Helper()
	var processes []processStatus
	for line := range strings.Lines(processTable(t)) {
		var process processStatus
		var state string
		_, err := fmt.Sscan(line, &process.pid, &state, &process.parent)
		require(t, err)
		process.isZombie = strings.HasPrefix(state, "Z")
		processes = append(processes, process)
	}
	return processes
}

// processTable has a line for each process, which starts with its id, its state and its parent's id.
func processTable(t testing.TB) string {
	t.Helper()
	if runtime.GOOS != "linux" {
		return ps(t, "-A", "-o", "pid=", "-o", "stat=", "-o", "ppid=")
	}
	entries, err := os.ReadDir("/proc")
	require(t, err)
	var table strings.Builder
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		// The file reads "id (name) state parent ...", and the name may hold any character.
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // The process may have ended since.
		endOfName := strings.LastIndexByte(string(stat), ')')
		if endOfName >= 0 {
			fmt.Fprintf(&table, "%d%s", pid, stat[endOfName+1:])
		}
	}
	return table.String()
}

func ps(t testing.TB, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), "ps", args...).Output()
	require(t, err)
	return string(output)
}
