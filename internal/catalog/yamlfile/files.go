package yamlfile

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// MaxBytes is the size of the largest file that is read.
const MaxBytes = 32 << 20

// Files reads a YAML file and the files that it names, and can tell when one has changed since.
type Files struct {
	// Dir is where relative paths start.
	Dir string

	seen map[string]os.FileInfo // nil for a file that was missing
}

// Read returns a file's content.
func (f *Files) Read(path string) ([]byte, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(f.Dir, path)
	}
	if f.seen == nil {
		f.seen = map[string]os.FileInfo{}
	}
	info, err := os.Stat(path)
	f.seen[path] = info
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if len(content) > MaxBytes {
		return nil, fmt.Errorf("%s is over the limit of %d MiB", path, MaxBytes>>20)
	}
	return content, err
}

// Changed reports whether any file differs from when it was read, or from the last call.
func (f *Files) Changed() bool {
	changed := false
	for path, before := range f.seen {
		now, _ := os.Stat(path) // It is nil for a missing file, which same handles.
		changed = changed || !same(before, now)
		f.seen[path] = now
	}
	return changed
}

func same(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.Mode() == b.Mode() && a.ModTime().Equal(b.ModTime())
}
