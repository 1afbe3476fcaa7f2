// Package inputs turns the arguments of `rollcall import` into a list of files.
//
// Folders are walked in the order of their names. A file that cannot be read stays in the list and fails when it is
// opened, so that the import reports it in its turn and carries on with the rest.
package inputs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const standardInput = "-"

// File is one file to import.
type File struct {
	Path string
	size int64
	err  error // Why it cannot be opened, if that is known already.
}

// List returns the files that names stand for, and their total size in bytes.
func List(names []string) (files []File, size int64) {
	for _, name := range names {
		info, err := os.Stat(name)
		switch {
		case name == standardInput:
			files = append(files, File{Path: name})
		case err != nil:
			files = append(files, File{Path: name, err: err})
		case info.IsDir():
			files = append(files, listFolder(name)...)
		default:
			files = append(files, File{Path: name, size: info.Size()})
		}
	}
	for _, file := range files {
		size += file.size
	}
	return files, size
}

func listFolder(dir string) (files []File) {
	// The walk itself cannot fail, as each error becomes an entry of the list.
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if name != "." && isIgnored(entry.Name()) {
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		}
		path := filepath.Join(dir, name)
		var target fs.FileInfo // For a link, what it points to.
		if err == nil {
			target, err = os.Stat(path)
		}
		switch {
		case err != nil:
			files = append(files, File{Path: path, err: err})
		case target.IsDir() && !entry.IsDir():
			files = append(files, File{Path: path, err: errLinkToFolder})
		case target.Mode().IsRegular():
			files = append(files, File{Path: path, size: target.Size()})
		}
		return nil
	})
	return files
}

// errLinkToFolder is for a link that is not followed, as it could lead in a circle.
var errLinkToFolder = errors.New("this is a link to a folder; name it on the command line")

// isIgnored is true of hidden files, and of those that Windows leaves in any folder.
func isIgnored(name string) bool {
	name = strings.ToLower(name)
	return strings.HasPrefix(name, ".") || name == "thumbs.db" || name == "desktop.ini"
}

// Open returns the file's content and when it was last changed. An error does not repeat the path.
func (f File) Open() (content io.ReadCloser, modified time.Time, err error) {
	if f.Path == standardInput {
		return io.NopCloser(os.Stdin), time.Now(), nil
	}
	if f.err != nil {
		return nil, time.Time{}, withoutPath(f.err)
	}
	info, err := os.Stat(f.Path)
	if err != nil {
		return nil, time.Time{}, withoutPath(err)
	}
	content, err = os.Open(f.Path)
	return content, info.ModTime(), withoutPath(err)
}

// Location returns "path:line" for a message, or only the path if line is 0.
func (f File) Location(line int) string {
	location := f.Path
	if strings.ContainsFunc(location, unicode.IsControl) {
		location = strconv.Quote(location)
	}
	if line > 0 {
		location += ":" + strconv.Itoa(line)
	}
	return location
}

func withoutPath(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	return err
}
