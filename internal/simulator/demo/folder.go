package demo

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
)

const (
	marker     = "SIMULATED"
	trash      = "trash"
	markerText = "This folder holds simulated data. `rollcall up --demo` empties it at each start.\n"
)

// IsFolder reports whether dir holds a demo.
func IsFolder(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, marker))
	return err == nil
}

// Folder is where the demo of a data folder lives.
func Folder(data string) string {
	if IsFolder(data) {
		return data
	}
	return filepath.Join(data, "demo")
}

// Claim marks dir as a demo's, unless it holds something else.
func Claim(dir string) error {
	if IsFolder(dir) {
		return nil
	}
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return err
	}
	if len(entries) > 0 {
		return fmt.Errorf("%s holds files that no demo made, and a demo empties its folder: "+
			"move them, or pass another --data", dir)
	}
	return os.WriteFile(filepath.Join(dir, marker), []byte(markerText), 0o600)
}

// Empty moves the last demo aside, in a claimed folder whose lock the caller holds.
// Its thousands of files take seconds to delete, which is left to [Sweep].
func Empty(ctx context.Context, dir string) error {
	if !IsFolder(dir) {
		return fmt.Errorf("%s is not a demo's folder", dir)
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	aside := filepath.Join(dir, trash, rand.Text())
	if err := os.MkdirAll(aside, 0o700); err != nil {
		return err
	}
	for _, entry := range entries {
		if name := entry.Name(); name == marker || name == trash || name == engine.LockFile {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		if entry.IsDir() { // The engines of a demo that was killed may still be writing.
			unlock, err := engine.LockDir(ctx, path)
			if err != nil {
				return err
			}
			unlock()
		}
		if err := os.Rename(path, filepath.Join(aside, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// Sweep deletes what [Empty] has moved aside. If it is cut short, the next one finishes.
func Sweep(dir string) error {
	return os.RemoveAll(filepath.Join(dir, trash))
}
