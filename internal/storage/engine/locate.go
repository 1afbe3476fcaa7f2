package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
)

const libraryName = "libchdb.so"

// release is an npm package that holds the ClickHouse library.
type release struct {
	name      string
	version   string
	platform  string // GOOS/GOARCH
	integrity string // of the tarball, in npm's notation
}

var pinned = release{
	name:      "@chdb/lib-linux-x64-gnu",
	version:   "26.7.3-stable.1",
	platform:  "linux/amd64",
	integrity: "sha512-XP97mMqnc5tZpKQywR8N7cLTsHNiTmHr30pC5mzo3jWmukjKn2IBa60c2B/gWUNcuFjOMjWoorQICCqBVj5wpw==",
}

// ErrUnavailable means that this machine has no engine and could not fetch one.
var ErrUnavailable = errors.New("the embedded ClickHouse engine is not installed")

// Locate returns the path of the ClickHouse library, for [Config.Library].
//
// file is the --engine flag: libchdb.so itself, or the pinned npm tarball, which
// is unpacked into the user's cache. With no file the library is the one bundled
// beside the binary, or else comes from that cache, into which it is downloaded on
// first use. Slow steps report to progress, which may be nil. Any number of
// processes may call Locate at once.
func Locate(ctx context.Context, file string, progress io.Writer) (string, error) {
	if progress == nil {
		progress = io.Discard
	}
	binary, err := os.Executable()
	if err == nil && file == "" {
		file = pinned.beside(binary)
	}
	return pinned.locate(ctx, file, progress)
}

// BundledPath is where a package puts the library, from the binary's folder.
func BundledPath() string { return pinned.path() }

// path names the version, so that an earlier release's library is never taken for this one's.
func (r release) path() string { return filepath.Join("chdb-"+r.version, libraryName) }

// beside returns the library that is bundled with binary, or "".
func (r release) beside(binary string) string {
	binary, err := filepath.EvalSymlinks(binary)
	if err != nil {
		return ""
	}
	// In a folder like /tmp, anyone could have put it there.
	const writableByAnyone = 0o002
	info, err := os.Stat(filepath.Dir(binary))
	if err != nil || info.Mode()&writableByAnyone != 0 {
		return ""
	}
	if library := filepath.Join(filepath.Dir(binary), r.path()); exists(library) {
		return library
	}
	return ""
}

func (r release) String() string { return r.name + "@" + r.version }

func (r release) locate(ctx context.Context, file string, progress io.Writer) (string, error) {
	if file != "" {
		packed, err := isGzip(file)
		if err != nil {
			return "", fmt.Errorf("--engine: %w", err)
		}
		if !packed {
			return filepath.Abs(file)
		}
	}
	if platform := runtime.GOOS + "/" + runtime.GOARCH; platform != r.platform {
		return "", fmt.Errorf("%w, and none is pinned for %s: pass --engine with a %s of chDB %s built for it, "+
			"or --clickhouse with a server's address",
			ErrUnavailable, platform, libraryName, r.version)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("%w, and there is no cache folder for it (%w): "+
			"set XDG_CACHE_HOME, or pass --engine with the path of %s",
			ErrUnavailable, err, libraryName)
	}
	library := filepath.Join(cache, "rollcall", r.path())
	if !exists(library) {
		if err := r.install(ctx, file, library, progress); err != nil {
			return "", err
		}
	}
	return library, nil
}

// install puts the library in place whole or not at all. If tarball is "", it downloads one.
func (r release) install(ctx context.Context, tarball, library string, progress io.Writer) error {
	dir := filepath.Dir(library)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	waiting := startStep(progress, "Waiting for another process to install the ClickHouse engine", unknownSize)
	unlock, err := LockDir(ctx, dir)
	waiting.finish()
	if err != nil {
		return err
	}
	defer unlock()
	if exists(library) { // Another process installed it while this one waited.
		return nil
	}

	// All work happens in a scratch folder. One that exists already was left by a process that was killed.
	scratch := filepath.Join(dir, "partial")
	_ = os.RemoveAll(scratch)
	defer os.RemoveAll(scratch)
	if err := os.MkdirAll(scratch, 0o700); err != nil {
		return err
	}

	if tarball == "" {
		tarball = filepath.Join(scratch, "download.tgz")
		err := r.download(ctx, tarball, progress)
		if ctx.Err() != nil {
			return fmt.Errorf("the download of the ClickHouse engine was interrupted: %w", ctx.Err())
		}
		if err != nil {
			return fmt.Errorf("%w, and its download failed: %w. Try again, or run `npm pack %s` on another machine "+
				"and pass that file to --engine, or pass --clickhouse with a server's address", ErrUnavailable, err, r)
		}
	}
	unpacked := filepath.Join(scratch, libraryName)
	if err := r.unpack(ctx, tarball, unpacked, progress); err != nil {
		return err
	}
	return os.Rename(unpacked, library)
}

func isGzip(path string) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	defer file.Close()
	magic, err := io.ReadAll(io.LimitReader(file, 2))
	return bytes.Equal(magic, []byte{0x1f, 0x8b}), err
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
