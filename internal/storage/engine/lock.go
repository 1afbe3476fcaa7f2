package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const pollInterval = 10 * time.Millisecond

// LockFile is the file in a folder that holds its lock.
const LockFile = "lock"

// ErrLocked means that someone else has the folder.
var ErrLocked = errors.New("it is in use")

// TryLockDir takes an exclusive lock on dir, or fails at once. The kernel frees it when its holder dies.
func TryLockDir(dir string) (unlock func(), err error) {
	file, err := os.OpenFile(filepath.Join(dir, LockFile), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if err == nil {
		// The id only serves messages, so a full disk must not keep the lock from being taken.
		_ = file.Truncate(0)
		_, _ = fmt.Fprintln(file, os.Getpid())
		return func() {
			_ = file.Truncate(0)
			_ = file.Close()
		}, nil
	}
	_ = file.Close()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = fmt.Errorf("%w by %s", ErrLocked, LockHolder(dir))
	}
	return nil, fmt.Errorf("lock %s: %w", dir, err)
}

// LockDir is [TryLockDir], but waits its turn.
func LockDir(ctx context.Context, dir string) (unlock func(), err error) {
	for {
		unlock, err = TryLockDir(dir)
		if !errors.Is(err, ErrLocked) {
			return unlock, err
		}
		if err := retry.Sleep(ctx, pollInterval); err != nil {
			return nil, fmt.Errorf("lock %s, which %s holds: %w", dir, LockHolder(dir), err)
		}
	}
}

// LockHolder names the process that has locked dir, for a message. The id is what the holder wrote, and may belong to
// another container, so it is no ground for a signal.
func LockHolder(dir string) string {
	content, _ := os.ReadFile(filepath.Join(dir, LockFile)) // Without it, the holder is unknown.
	pid, err := strconv.Atoi(strings.TrimSpace(string(content)))
	if err != nil {
		return "another process"
	}
	return "process " + strconv.Itoa(pid)
}
