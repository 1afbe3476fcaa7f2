package apptest

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/cli/memlimit"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/pipeline"
)

const (
	memoryCap = 512_000_000
	stallers  = 5000
)

// startCapped runs ingest with its default flags, and the limit that it would take from a cgroup of memoryCap.
// To make one needs rights, so the test holds the kernel's record of the peak against the cap instead.
// The race detector multiplies memory, so it is left out.
func startCapped(t *testing.T) *testrig.Process {
	t.Helper()
	testrig.SkipIfShort(t, "builds the binary and opens thousands of connections")
	binary := filepath.Join(t.TempDir(), "rollcall")
	if output, err := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", binary, "../cmd/rollcall").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	broker := testrig.Kafka(t)
	cmd := exec.Command(binary, "ingest",
		"--data", t.TempDir(), "--listen=127.0.0.1:0", "--kafka", broker.Addr(), "--kafka-user", broker.User(), "--kafka-password", broker.Password())
	cmd.Env = append(os.Environ(), fmt.Sprint("GOMEMLIMIT=", memlimit.Within(memoryCap)))
	ingest := must(testrig.StartProcess(cmd))(t)
	t.Cleanup(func() {
		if err := ingest.Stop(); err != nil {
			t.Errorf("ingest ended with %v:\n%.2000s", err, ingest.Output())
		}
	})
	return ingest
}

func compressed(text string, copies int) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return strings.Repeat(out.String(), copies)
}

type badBody struct {
	name, path, body string
	status           int
}

func badBodies() (all []badBody) {
	const omaha, appv, mebibyte = "/service/update2", "/appv/report", 1 << 20
	spaces := strings.Repeat(" ", mebibyte)
	tooLong := strings.Repeat(spaces, 65)
	for name, c := range map[string]struct{ path, start, level string }{
		"Omaha XML":  {omaha, `<request protocol="3.0">`, "<x>"},
		"Omaha JSON": {omaha + "/json", `{"request":{"protocol":"3.1","x":`, "["},
		"App-V":      {appv, `<CLIENT_DATA Host="pc">`, "<x>"},
	} {
		all = append(all,
			badBody{name + " oversized", c.path, tooLong, http.StatusRequestEntityTooLarge},
			badBody{name + " nested", c.path, c.start + strings.Repeat(c.level, 300_000), http.StatusBadRequest},
			badBody{name + " compressed", c.path, compressed(c.start, 1) + compressed(spaces,
				900), http.StatusRequestEntityTooLarge})
	}
	return all
}

// exchange returns the status, or 0 if there was none.
func exchange(url, body string) (status int, took time.Duration) {
	began := time.Now()
	client := http.Client{Timeout: time.Minute, Transport: &http.Transport{DisableKeepAlives: true}}
	resp, err := client.Post(url, "text/xml", strings.NewReader(body))
	if err != nil {
		return 0, time.Since(began)
	}
	defer resp.Body.Close()
	return resp.StatusCode, time.Since(began)
}

func TestAbuseUnderAMemoryCap(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the cap and its measure are Linux's")
	}
	t.Parallel()
	ingest := startCapped(t)
	clients := must(ingest.URL(withTimeout(t), "ingest"))(t)
	bad, report := badBodies(), string(sample(t, "appv/01-desktop-day.xml"))
	var (
		attack, good        sync.WaitGroup
		mu                  sync.Mutex
		goodTimes, badTimes []time.Duration
		closings            []time.Duration
		over                = make(chan struct{})
	)
	note := func(times *[]time.Duration, took time.Duration) {
		mu.Lock()
		defer mu.Unlock()
		*times = append(*times, took)
	}
	good.Go(func() {
		for n := 0; ; n++ {
			for path, body := range map[string]string{"/service/update2": string(newInstall("good", n)), "/appv/report": report} {
				status, took := exchange(clients+path, body)
				equal(t, "a good request to "+path, status, http.StatusOK)
				note(&goodTimes, took)
			}
			select {
			case <-over:
				return
			case <-time.After(50 * time.Millisecond):
			}
		}
	})

	announce := func(path string, length, sent int) string {
		return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n%s", path, length,
			strings.Repeat(" ", sent))
	}
	starts := []string{"", "POST / HTTP/1.1\r\nHo", announce("/v1/update/", 1000, 10), announce("/v1/update/", 32_000,
		31_000), announce("/", 60<<20, 40_000)}
	for i := range stallers {
		conn, err := net.Dial("tcp", strings.TrimPrefix(clients, "http://"))
		if err != nil {
			t.Errorf("connection %d: %v", i, err)
			break
		}
		attack.Go(func() {
			defer conn.Close()
			began := time.Now()
			_ = conn.SetDeadline(began.Add(3 * time.Minute))
			_, _ = io.WriteString(conn, starts[i%len(starts)])
			if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("ingest never closed stalled connection %d", i)
			}
			note(&closings, time.Since(began))
		})
	}
	for _, b := range slices.Concat(bad, bad, bad, bad) {
		attack.Go(func() {
			status, took := exchange(clients+b.path, b.body)
			note(&badTimes, took)
			if status != b.status && status != http.StatusServiceUnavailable {
				t.Errorf("%s, among others: %d", b.name, status)
			}
		})
	}
	attack.Wait()
	for _, b := range bad { // Alone, each gets its own reason.
		status, took := exchange(clients+b.path, b.body)
		equal(t, b.name, status, b.status)
		note(&badTimes, took)
	}
	status, _ := exchange(clients+"/appv/report", report+strings.Repeat(" ", 60<<20))
	equal(t, "a large report afterwards", status, http.StatusOK)
	close(over)
	good.Wait()

	peak := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(must(os.ReadFile(fmt.Sprintf("/proc/%d/status",
		ingest.PID())))(t))
	if peak == nil {
		t.Fatal("ingest has ended")
	}
	resident := must(strconv.Atoi(string(peak[1])))(t) * 1024
	t.Logf("peak resident memory: %d MB", resident/1e6)
	equal(t, "under the cap", resident < memoryCap, true)
	logTimes(t, "good requests", goodTimes)
	logTimes(t, "bad bodies", badTimes)
	logTimes(t, "stalled connections", closings)
}

// logTimes only reports, as the times depend on the machine. The tests of ingest check when a client is cut off.
func logTimes(t *testing.T, what string, times []time.Duration) {
	t.Helper()
	slices.Sort(times)
	t.Logf("%d %s: median %s, longest %s", len(times), what, times[len(times)/2], times[len(times)-1])
}

func TestMadeUpValuesCrowdOutNoRealOnes(t *testing.T) {
	testrig.SkipIfShort(t, "stores thousands of apps")
	t.Parallel()
	s := startPipeline(t, pipeline.TestConfig(t, 1))
	const body = `<app appid="%s" version="%s"><ping r="-1"/><updatecheck/><event eventtype="3" eventresult="0" errorcode="%d" nextversion="%[2]s"/></app>`
	flood := func(app func(n int) string) {
		var request strings.Builder
		request.WriteString(`<request protocol="3.0">`)
		for n := range 1000 {
			request.WriteString(app(n))
		}
		s.send(t, "/service/update2", []byte(request.String()+"</request>"))
	}
	for range 5 {
		s.send(t, "/service/update2", fmt.Appendf(nil, `<request protocol="3.0">`+body+"</request>", "real", "5.0", 7))
	}
	for round := range 2 {
		flood(func(n int) string { return fmt.Sprintf(body, fmt.Sprint("a", round, n), "1.0", 7) })
		flood(func(n int) string { return fmt.Sprintf(body, "real", fmt.Sprintf("%d.%d", 1+8*round, n), 100+n) })
	}
	s.settled(t)
	for route, want := range map[string]string{
		"omaha/apps?": `"app":"real"`, "omaha/users?by=app&limit=10&": `"app":"real"`,
		"omaha/users?app=real&by=version&limit=10&":  `"version":"5.0"`,
		"omaha/checks?app=real&by=version&limit=10&": `"version":"5.0"`,
		"omaha/releases?app=real&":                   `"release":"5.0"`, "omaha/errors?app=real&": `"errorcode":7,`,
	} {
		_, answer := fetch(t, http.MethodGet, string(s.api)+"/api/v1/"+route+"to=2026-03-10", nil)
		if !strings.Contains(answer, want) {
			t.Errorf("%s has %d bytes, and should have %s: %.200s", route, len(answer), want, answer)
		}
	}
}
