package demo_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/demo"
)

func TestOnlyAMarkedFolderIsEmptied(t *testing.T) {
	data := t.TempDir()
	dir := demo.Folder(data)
	exists := func(path string) bool { _, err := os.Stat(path); return err == nil }
	mine, outside := filepath.Join(dir, "notes"), filepath.Join(data, "clickhouse", "part")
	noError(t, os.MkdirAll(mine, 0o700))
	noError(t, os.MkdirAll(outside, 0o700))
	if demo.Claim(dir) == nil || demo.Empty(t.Context(), dir) == nil || !exists(mine) || demo.IsFolder(dir) {
		t.Fatal("a folder with other files was taken")
	}

	noError(t, os.Remove(mine))
	noError(t, demo.Claim(dir))
	noError(t, os.MkdirAll(mine, 0o700))
	noError(t, os.Symlink(filepath.Dir(outside), filepath.Join(dir, "link")))
	noError(t, demo.Claim(dir))
	noError(t, demo.Empty(t.Context(), dir))
	if exists(mine) {
		t.Error("the last demo is still in place")
	}
	noError(t, demo.Sweep(dir))
	if left, _ := os.ReadDir(dir); len(left) != 1 || !exists(outside) || !demo.IsFolder(dir) || demo.IsFolder(data) ||
		demo.Folder(dir) != dir {
		t.Error("want the demo's folder empty and marked, and the data folder as it was")
	}
}
