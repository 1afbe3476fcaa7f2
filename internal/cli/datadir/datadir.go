// Package datadir manages the folder that --data names.
//
// A server takes the folder's lock with [Lock], so that no second one writes to the same spool and engines.
// `rollcall up` also calls [Announce], which writes its addresses and passwords to running.json. Commands such as
// report and backup read that file with [Find], and so need no flag but --data.
package datadir

import (
	"errors"
	"fmt"
	"os"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

// Lock creates the folder, and keeps other processes out of it until unlock is called or this process ends.
func Lock(dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("--data: %w", err)
	}
	unlock, err = engine.TryLockDir(dir)
	if errors.Is(err, engine.ErrLocked) {
		return nil, fmt.Errorf(
			"the data folder %s is in use by another rollcall (%s): stop it, or pass another folder with --data",
			dir, engine.LockHolder(dir))
	}
	if err != nil {
		return nil, fmt.Errorf("--data: %w", err)
	}
	return unlock, nil
}
