package engine

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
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
	unlock = func() { _ = file.Close() }
	err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if err == nil {
		return unlock, nil
	}
	unlock()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = ErrLocked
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
			return nil, fmt.Errorf("lock %s: %w", dir, err)
		}
	}
}
