package catalog

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/rs/zerolog"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("still waiting until " + what)
		}
	}
}

func TestTheLastGoodCatalogServesThroughEveryKindOfChange(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "catalog.yaml")
	named := func(name string) []byte { return []byte("version: 1\nomaha: [{id: a, name: " + name + "}]\n") }
	must(t, os.WriteFile(path, named("first"), 0o600))
	s, err := Open(path, zerolog.Nop(), prometheus.NewRegistry())
	must(t, err)
	ctx, stop := context.WithCancel(t.Context())
	var watching sync.WaitGroup
	watching.Go(func() { s.Watch(ctx, time.Millisecond) })
	defer watching.Wait()
	defer stop()
	await := func(name string, stale float64) {
		t.Helper()
		eventually(t, name+" serves", func() bool {
			return s.Current().Omaha.Name("a") == name && testutil.ToFloat64(s.stale) == stale
		})
	}

	must(t, os.WriteFile(path, named("in place"), 0o600))
	await("in place", 0)
	must(t, os.WriteFile(path, named("["), 0o600))
	await("in place", 1)
	must(t, os.WriteFile(path, named("mended"), 0o600))
	await("mended", 0)
	must(t, os.Remove(path))
	await("mended", 1)

	// Kubernetes swaps a link to a folder. The two files here agree in size and time.
	for _, name := range []string{"link a", "link b"} {
		must(t, os.Mkdir(filepath.Join(dir, name), 0o700))
		must(t, os.WriteFile(filepath.Join(dir, name, "c"), named(name), 0o600))
		must(t, os.Chtimes(filepath.Join(dir, name, "c"), time.Unix(1, 0), time.Unix(1, 0)))
		must(t, os.Symlink(filepath.Join(name, "c"), path+".new"))
		must(t, os.Rename(path+".new", path))
		await(name, 0)
	}
}

func TestAFileOfAnotherFormatIsRefused(t *testing.T) {
	for content, want := range map[string]string{
		"": "line 1: a catalog starts with `version: 1`", "omaha: []": "starts with",
		"\nversion: 2\nomaha: 7": `line 2: version is "2"`,
	} {
		if _, err := Parse("c.yaml", []byte(content)); err == nil || !strings.Contains(err.Error(), want) ||
			strings.Contains(err.Error(), "\n") {
			t.Errorf("%q gives %v", content, err)
		}
	}
}

func TestTheShippedExampleIsGood(t *testing.T) {
	c, err := Load("../../deploy/catalog.yaml")
	must(t, err)
	if apps, _ := c.Omaha.Size(); apps == 0 || c.AppV == nil || len(c.Warnings) > 0 {
		t.Errorf("got %+v", c)
	}
}
