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
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/creack/pty"
)

// fixture is a small release, an empty cache, a PATH with no npm, and a registry that lacks the release.
type fixture struct {
	release
	t       *testing.T
	tarball string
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
	f := &fixture{t: t, tarball: filepath.Join(t.TempDir(), "engine.tgz")}
	if err := errors.Join(archive.Close(), zipped.Close(), os.WriteFile(f.tarball, packed.Bytes(), 0o600)); err != nil {
		t.Fatal(err)
	}
	hash := sha512.Sum512(packed.Bytes())
	f.release = release{
		name:      "engine",
		version:   "1.0.0",
		platform:  runtime.GOOS + "/" + runtime.GOARCH,
		integrity: "sha512-" + base64.StdEncoding.EncodeToString(hash[:]),
	}
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	t.Setenv("PATH", t.TempDir())
	f.setRegistry(http.NotFound)
	return f
}

func (f *fixture) setRegistry(handler http.HandlerFunc) {
	mux := http.NewServeMux()
	mux.Handle("GET /engine/-/engine-1.0.0.tgz", handler)
	server := httptest.NewServer(mux)
	f.t.Cleanup(server.Close)
	f.t.Setenv("npm_config_registry", server.URL)
}

func (f *fixture) serveTarball(w http.ResponseWriter, r *http.Request) {
	http.ServeFile(w, r, f.tarball)
}

func (f *fixture) wantEmptyCache() {
	f.t.Helper()
	cache, _ := os.UserCacheDir()
	entries, err := os.ReadDir(filepath.Join(cache, "rollcall", "chdb-1.0.0"))
	if err != nil || len(entries) != 1 || entries[0].Name() != LockFile {
		f.t.Errorf("the cache holds %v, want only its lock: %v", entries, err)
	}
}

// transcript collects the progress of several callers.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// await reports whether text appears. The deadline only keeps a failing test from hanging.
func (t *transcript) await(text string) bool {
	deadline := time.Now().Add(time.Minute)
	for !strings.Contains(t.String(), text) && time.Now().Before(deadline) {
		time.Sleep(pollInterval)
	}
	return strings.Contains(t.String(), text)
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
	var progress transcript
	var downloads atomic.Int32
	f.setRegistry(func(w http.ResponseWriter, _ *http.Request) {
		downloads.Add(1)
		content, _ := os.ReadFile(f.tarball)
		w.(http.Flusher).Flush()
		if !progress.await("Downloading") || !progress.await("Waiting") {
			t.Errorf("progress was %q", &progress)
		}
		_, _ = w.Write(content)
	})
	var callers sync.WaitGroup
	for range 4 {
		callers.Go(func() { f.wantLibrary("", &progress) })
	}
	callers.Wait()
	if downloads.Load() != 1 || strings.Contains(progress.String(), "\r") {
		t.Errorf("%d downloads, and progress was %q", downloads.Load(), &progress)
	}

	var cached strings.Builder
	if f.wantLibrary("", &cached); cached.Len() > 0 {
		t.Errorf("a cached engine printed %q", cached.String())
	}
}

func TestLocateRecoversFromAFailedFetch(t *testing.T) {
	f := newFixture(t)
	f.wantRefusal("", "404 Not Found", "--engine")
	f.wantEmptyCache()

	f.setRegistry(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "tampered") })
	f.wantRefusal("", "is damaged", f.integrity)
	f.wantEmptyCache()

	sendHalf := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "8")
		_, _ = io.WriteString(w, "half")
		w.(http.Flusher).Flush()
	}
	f.setRegistry(sendHalf)
	f.wantRefusal("", "stopped after 4 bytes", "Try again")
	f.wantEmptyCache()

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	f.setRegistry(func(w http.ResponseWriter, r *http.Request) {
		sendHalf(w, r)
		interrupt()
	})
	if _, err := f.locate(ctx, "", io.Discard); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted fetch returned %v", err)
	}
	f.wantEmptyCache()

	f.setRegistry(f.serveTarball)
	f.wantLibrary("", io.Discard)
}

func TestProgressShowsBytesAndPercent(t *testing.T) {
	if got := describeProgress(45e6, 180e6, time.Second); got != "45 MB of 180 MB (25%)" {
		t.Errorf("a plain line says %q", got)
	}

	screen, terminal, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer screen.Close()
	defer terminal.Close()
	var shown transcript
	go func() { _, _ = io.Copy(&shown, screen) }()
	downloading := startStep(terminal, "Downloading", 180e6)
	defer downloading.finish()
	downloading.written.Store(45e6)
	if !shown.await("25%") || !shown.await("45/180 MB") {
		t.Errorf("the terminal shows %q", &shown)
	}
}

func TestLocateWorksOffline(t *testing.T) {
	f := newFixture(t)
	f.wantRefusal("", "download failed", "npm pack engine@1.0.0", "--engine", "--clickhouse")
	f.wantRefusal("missing.so", "--engine", "missing.so")
	f.wantLibrary(f.tarball, io.Discard)
	f.wantLibrary("", io.Discard)
}

func TestLocateOnAnotherPlatformNeedsTheLibrary(t *testing.T) {
	f := newFixture(t)
	f.platform = "plan9/mips"
	f.setRegistry(f.serveTarball)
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
