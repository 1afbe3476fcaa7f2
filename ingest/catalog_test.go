package ingest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/catalog"
)

const payload = `urls: [https://dl.example.com/], packages: [{name: setup.exe, size: 1, sha256: ` +
	`e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855}]`

func withCatalog(t *testing.T, text string) func(*Config) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "catalog.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	source, err := catalog.Open(path, zerolog.Nop(), prometheus.NewRegistry())
	if err != nil {
		t.Fatal(err)
	}
	return func(cfg *Config) { cfg.Catalog = source }
}

// openAlone returns a server that does not run.
func openAlone(t *testing.T, adjust func(*Config)) *Server {
	t.Helper()
	cfg := Config{SpoolDir: t.TempDir(), MaxSpoolBytes: 1 << 30, Now: time.Now, Zone: time.UTC,
		Metrics: prometheus.NewRegistry()}
	adjust(&cfg)
	s, err := Open(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.spool.Close() })
	return s
}

func TestTheRecordHasTheOfferAndNeitherBucketNorToken(t *testing.T) {
	r := startRig(t, withCatalog(t, "version: 1\nomaha: [{id: a, releases: [{version: 2.10, "+payload+"}]}]"))
	r.expect(r.post(omahaPath, `<request protocol="3.0">
		<app appid="a" version="2.9" cohort="1:2f:~07"><updatecheck tttoken="SECRET"/></app>
		<app appid="a" version="2.10"><updatecheck/></app>
		<app appid="b" version="1"><updatecheck/><ping r="1"/></app></request>`),
		200, `cohort="1:2f:~07"`, `<manifest version="2.10">`, `<app appid="b" status="error-unknownApplication"></app>`)
	stored := r.expectPublished(outcomes{"accepted": 1})[0].Omaha
	for i, want := range []string{"1:2f: ok offered 2.10 false", " noupdate up_to_date  false",
		" error-unknownApplication unknown_app  true"} {
		app := stored.Apps[i]
		if got := fmt.Sprint(app.Cohort, " ", app.UpdateCheck.Status, " ", app.UpdateCheck.Reason, " ", app.Offered,
			" ", app.Ping != nil); got != want {
			t.Errorf("app %d is stored as %q, want %q", i, got, want)
		}
	}
	if bytes, _ := stored.MarshalVT(); strings.Contains(string(bytes), "SECRET") {
		t.Error("the token is stored")
	}
}

func TestTheCatalogIsReplacedUnderLoad(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds: it replaces the catalog a hundred times")
	}
	// Every part of generation n's answer, for both apps, says n.
	generation := func(n int) string {
		release := fmt.Sprintf(`[{version: 1.%[1]d, urls: ["https://dl.example.com/%[1]d/"], packages: [{name: p%[1]d, size: %[1]d, sha256: "%064[1]d"}]}]`, n)
		return fmt.Sprintf("version: 1\nomaha:\n  - id: a\n    releases: %[1]s\n  - id: b\n    releases: %[1]s\n",
			release)
	}
	parts := regexp.MustCompile(`(?:example.com/|manifest version="1\.|name="p|size="|hash_sha256="0*)(\d+)`)
	const check = `<request protocol="3.0"><app appid="a"><updatecheck/></app><app appid="b"><updatecheck/></app></request>`

	path := filepath.Join(t.TempDir(), "catalog.yaml")
	var refusals countingWriter
	r := startRig(t, func(cfg *Config) {
		err := os.WriteFile(path, []byte(generation(1)), 0o600)
		if err == nil {
			cfg.Catalog, err = catalog.Open(path, zerolog.New(&refusals).Level(zerolog.ErrorLevel), cfg.Metrics)
		}
		if err != nil {
			t.Fatal(err)
		}
	})
	ctx, stop := context.WithCancel(t.Context())
	var (
		running         sync.WaitGroup
		newest, answers atomic.Int64
	)
	defer running.Wait()
	defer stop()
	running.Go(func() { r.server.cfg.Catalog.Watch(ctx, 2*time.Millisecond) })
	for range 4 {
		conn := r.dial()
		running.Go(func() {
			for last := int64(0); ctx.Err() == nil; answers.Add(1) {
				got := conn.send(head("POST", omahaPath, sized(len(check))), check).reply()
				var n int64
				found := parts.FindAllStringSubmatch(got.body, -1)
				whole := got.status == 200 && len(found) == 10
				for _, part := range found {
					whole = whole && part[1] == found[0][1]
					_, _ = fmt.Sscan(part[1], &n)
				}
				if !whole || n < last {
					t.Errorf("after generation %d came %d %s", last, got.status, got.body)
					return
				}
				if last = n; n > newest.Load() {
					newest.Store(n)
				}
			}
		})
	}

	for n := 2; n <= 101 && !t.Failed(); n++ {
		text := generation(n)
		bad, isBroken := map[int]string{
			1: text[:len(text)-20], 3: strings.Replace(text, "size", "sise", 1), 5: "",
			7: strings.Replace(text, "id: b", "id: a", 1),
		}[n%10]
		if isBroken {
			text = bad
		}
		refused := refusals.lines.Load()
		r.must(os.WriteFile(path+".new", []byte(text), 0o600))
		r.must(os.Rename(path+".new", path))
		r.eventually("the file is read", func() bool { return t.Failed() || refusals.lines.Load() > refused || newest.Load() >= int64(n) })
		answered := answers.Load()
		r.eventually("more are answered", func() bool { return t.Failed() || answers.Load() > answered+8 })
		if served := newest.Load() >= int64(n); served == isBroken {
			t.Errorf("generation %d: broken is %t, and so is served", n, isBroken)
		}
	}
	stop()
	running.Wait()
	r.expectPublished(outcomes{"accepted": uint64(answers.Load())})
}

type countingWriter struct{ lines atomic.Int64 }

func (w *countingWriter) Write(line []byte) (int, error) {
	w.lines.Add(1)
	return len(line), nil
}
