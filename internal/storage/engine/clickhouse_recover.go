package engine

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// discardFailedFirstStart deletes ClickHouse's folder if a full disk has left a definition empty, and no table has any
// data. ClickHouse would refuse to start on it, and the migrations create the tables again.
func discardFailedFirstStart(path string) error {
	discarded := path + ".discarded"
	if err := os.RemoveAll(discarded); err != nil {
		return err
	}
	empty, err := findEmptyDefinition(os.DirFS(path))
	if err != nil || empty == "" {
		return err
	}
	hasData, err := hasTableData(os.DirFS(path))
	if err != nil {
		return err
	}
	if hasData {
		return fmt.Errorf("a full disk has left the definition %s empty, in a database that has data: "+
			"move %s aside, start again, and restore a backup", empty, path)
	}
	fmt.Fprintln(os.Stderr, "a full disk cut the first start short, so its empty tables are created again")
	// The rename is atomic, so a crash cannot leave half of the folder in use.
	if err := os.Rename(path, discarded); err != nil {
		return err
	}
	return os.RemoveAll(discarded)
}

// findEmptyDefinition returns the name of an empty file that should define a database or a table, or "".
func findEmptyDefinition(folder fs.FS) (string, error) {
	for _, pattern := range []string{"metadata/*.sql", "metadata/*/*.sql"} {
		names, err := fs.Glob(folder, pattern)
		if err != nil {
			return "", err
		}
		for _, name := range names {
			info, err := fs.Stat(folder, name)
			if err != nil {
				return "", err
			}
			if info.Size() == 0 {
				return name, nil
			}
		}
	}
	return "", nil
}

// hasTableData reports whether any file has content, apart from those that a table has from its creation.
func hasTableData(folder fs.FS) (found bool, err error) {
	err = fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		isDefinition := filepath.Ext(name) == ".sql" || entry.Name() == "format_version.txt"
		isServerFile := filepath.Dir(name) == "."
		if !entry.Type().IsRegular() || isDefinition || isServerFile {
			return nil
		}
		info, err := entry.Info()
		if err == nil && info.Size() > 0 {
			found = true
			return fs.SkipAll
		}
		return err
	})
	return found, err
}
