package engine

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha512"
	"encoding/base64"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

// fixture is a small release, an empty cache, and a PATH with no npm.
type fixture struct {
	release
	t            *testing.T
	tarball, bin string
}

func newFixture(t *testing.T) *fixture {
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	archive := tar.NewWriter(zipped)
	for _, name := range []string{"index.js", libraryName} {
		if err := archive.WriteHeader(&tar.Header{Name: "package/" + name, Size: int64(len(name))}); err != nil {
			t.Fatal(err)
		}
		if _, err := io.WriteString(archive, name); err != nil {
			t.Fatal(err)
		}
	}
	f := &fixture{t: t, tarball: filepath.Join(t.TempDir(), "engine.tgz"), bin: t.TempDir()}
	if err := errors.Join(archive.Close(), zipped.Close(), os.WriteFile(f.tarball, packed.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	hash := sha512.Sum512(packed.Bytes())
	f.release = release{"engine", "1.0.0", runtime.GOOS + "/" + runtime.GOARCH, "sha512-" + base64.StdEncoding.EncodeToString(hash[:])}
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv("PATH", f.bin)
	t.Setenv("TARBALL", f.tarball)
	return f
}

const workingNPM = `[ "$1 $2" = "pack engine@1.0.0" ] && cp "$TARBALL" got.tgz && echo got.tgz`

func (f *fixture) setNPM(script string) {
	if err := os.WriteFile(filepath.Join(f.bin, "npm"), []byte("#!/bin/sh\nPATH=/bin:/usr/bin\n"+script), 0o700); err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) wantLibrary(file string, progress io.Writer) {
	f.t.Helper()
	path, err := f.locate(f.t.Context(), file, progress)
	if content, _ := os.ReadFile(path); err != nil || string(content) != libraryName {
		f.t.Errorf("located %q, which holds %q: %v", path, content, err)
	}
}

func (f *fixture) wantRefusal(file string, texts ...string) {
	f.t.Helper()
	_, err := f.locate(f.t.Context(), file, io.Discard)
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			f.t.Errorf("got error %v, want one with %q", err, text)
		}
	}
}

func TestLocateFetchesOnceForConcurrentCallers(t *testing.T) {
	f := newFixture(t)
	f.setNPM(`mkdir "$TARBALL.fetched" && sleep 0.5 && ` + workingNPM) // fails on a second run
	var callers sync.WaitGroup
	var progress [4]strings.Builder
	for i := range progress {
		callers.Go(func() { f.wantLibrary("", &progress[i]) })
	}
	callers.Wait()
	var all strings.Builder
	for i := range progress {
		all.WriteString(progress[i].String())
	}
	if !strings.Contains(all.String(), "Downloading") || !strings.Contains(all.String(), "Waiting") || strings.Contains(all.String(), "\r") {
		t.Errorf("progress was %q", all.String())
	}

	var cached strings.Builder
	if f.wantLibrary("", &cached); cached.Len() > 0 {
		t.Errorf("a cached engine printed %q", cached.String())
	}
}

func TestLocateRecoversFromAFailedFetch(t *testing.T) {
	f := newFixture(t)
	f.setNPM("echo no network >&2; exit 1")
	f.wantRefusal("", "no network", "--engine")
	f.setNPM(workingNPM + " && echo tampered >>got.tgz")
	f.wantRefusal("", "is damaged", f.integrity)

	f.setNPM("echo half >got.tgz; exec sleep 60")
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := f.locate(ctx, "", io.Discard); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("an interrupted fetch returned %v", err)
	}

	f.setNPM(workingNPM)
	f.wantLibrary("", io.Discard)
}

func TestLocateWorksOffline(t *testing.T) {
	f := newFixture(t)
	f.wantRefusal("", "install npm", "npm pack engine@1.0.0", "--engine", "--clickhouse")
	f.wantRefusal("missing.so", "--engine", "missing.so")
	f.wantLibrary(f.tarball, io.Discard)
	f.wantLibrary("", io.Discard)
}

func TestLocateOnAnotherPlatformNeedsTheLibrary(t *testing.T) {
	f := newFixture(t)
	f.platform = "plan9/mips"
	f.setNPM(workingNPM)
	f.wantRefusal("", "none is pinned", "--engine", "--clickhouse")

	library := filepath.Join(t.TempDir(), "own.so")
	if err := os.WriteFile(library, []byte(libraryName), 0o600); err != nil {
		t.Fatal(err)
	}
	f.wantLibrary(library, io.Discard)
}

func TestBundledLibrary(t *testing.T) {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	binary, link := filepath.Join(dir, "rollcall"), filepath.Join(t.TempDir(), "rollcall")
	library := filepath.Join(dir, "chdb-1.0.0", "libchdb.so")
	if err := errors.Join(err, os.Chmod(dir, 0o755), os.WriteFile(binary, nil, 0o700), os.Symlink(binary, link),
		os.Mkdir(filepath.Dir(library), 0o700), os.WriteFile(library, nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	if got := (release{version: "1.0.0"}).beside(link); got != library {
		t.Errorf("through a link: got %q, want %q", got, library)
	}
	if got := (release{version: "2.0.0"}).beside(binary); got != "" {
		t.Errorf("took %q for another version", got)
	}
	if err := os.Chmod(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	if got := (release{version: "1.0.0"}).beside(binary); got != "" {
		t.Errorf("took %q from a folder that anyone can write", got)
	}
}
