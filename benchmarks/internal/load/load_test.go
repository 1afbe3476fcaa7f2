package load

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"encoding/xml"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

var (
	requestID   = regexp.MustCompile(`requestid"?[=:]"([^"]+)"`)
	updateCheck = regexp.MustCompile(`<updatecheck|"updatecheck":`)
)

// ledger is a server that keeps its own tally, with the standard library's parsers.
type ledger struct {
	sync.Mutex
	Tally
	ids, clients map[string]bool
}

func (l *ledger) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	l.Lock()
	defer l.Unlock()
	l.clients[r.RemoteAddr] = true
	if !json.Valid(body) && xml.Unmarshal(body, new(struct{})) != nil {
		l.Refused++
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	if id := string(requestID.Find(body)); id != "" && l.ids[id] {
		l.Duplicates++
	} else {
		l.ids[id] = true
		l.Fresh++
		l.Checks += int64(len(updateCheck.FindAll(body, -1)))
	}
	if l.Fresh%7 == 0 {
		w.Header().Set("Connection", "close")
	}
	// A long response is sent in chunks.
	_, _ = w.Write(bytes.Repeat([]byte("x"), int(l.Fresh%3)*9000))
}

func small(url string) Config {
	return Config{
		URL:         url,
		Traffic:     fleet.DefaultTrafficConfig(time.Now()),
		Connections: 4,
		Duration:    time.Minute,
		Requests:    150,
	}
}

func TestTheTallyIsTheServers(t *testing.T) {
	for name, c := range map[string]struct {
		secure, reconnect bool
		rate              float64
	}{
		"closed loop": {}, "open loop": {rate: 2000}, "reconnect": {reconnect: true},
		"TLS": {secure: true}, "TLS, reconnect and open loop": {secure: true, reconnect: true, rate: 2000},
	} {
		t.Run(name, func(t *testing.T) {
			counter := &ledger{ids: map[string]bool{}, clients: map[string]bool{}}
			server := httptest.NewUnstartedServer(counter)
			if c.secure {
				server.StartTLS()
			} else {
				server.Start()
			}
			defer server.Close()
			config := small(server.URL)
			config.Duplicates, config.Bad, config.Rate, config.Reconnect = 0.2, 0.1, c.rate, c.reconnect
			config.TLS = &tls.Config{InsecureSkipVerify: true}
			result, err := Run(t.Context(), config)
			if err != nil || result.Err() != nil {
				t.Fatal(err, result)
			}
			counter.Lock()
			defer counter.Unlock()
			if result.Tally != counter.Tally || result.Answered() != 150 ||
				min(counter.Duplicates, counter.Refused, counter.Checks) == 0 {
				t.Errorf("the generator has %+v, and the server %+v", result.Tally, counter.Tally)
			}
			// A port may come round again.
			if connections := len(counter.clients); c.reconnect != (connections > 100) {
				t.Errorf("there were %d connections", connections)
			}
		})
	}
}

// The server sits on its first request, while all the others fall due behind it.
func TestAStallShowsInEveryRequestThatItDelays(t *testing.T) {
	const stall = 300 * time.Millisecond
	for _, reconnect := range []bool{false, true} {
		var once sync.Once
		server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			once.Do(func() { time.Sleep(stall) })
		}))
		defer server.Close()
		config := small(server.URL)
		config.Connections, config.Rate, config.Requests, config.Reconnect = 1, 1000, 100, reconnect
		result, err := Run(t.Context(), config)
		if err != nil {
			t.Fatal(err)
		}
		if least := Percentile(result.Latency, 1); least < stall-101*time.Millisecond || result.Limit == "" {
			t.Errorf("the quickest took %s, and the limit is %q", least, result.Limit)
		}
	}
}

func TestWrongAnswersAreFailures(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"status 503": func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusServiceUnavailable)
		},
		`without "offered"`: func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "noupdate") },
		"before the end": func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			w.Header().Set("Content-Length", "9")
		},
	} {
		server := httptest.NewServer(handler)
		defer server.Close()
		config := small(server.URL)
		config.Requests, config.Expect = 10, "offered"
		result, err := Run(t.Context(), config)
		if err != nil || result.Failed != 10 || result.Answered() != 0 ||
			!strings.Contains(result.Err().Error(), want) {
			t.Errorf("want %s, got %+v, %v", want, result, err)
		}
	}
}

func TestARequestLargerThanTheSocketsBuffer(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if n, _ := io.Copy(io.Discard, r.Body); n < 8<<20 || r.URL.String() != "/reports?site=1" {
			w.WriteHeader(http.StatusBadRequest)
		}
	}))
	defer server.Close()
	config := small(server.URL + "/reports?site=1")
	config.Connections, config.Requests, config.Traffic.Mix, config.Traffic.Launches = 1, 2, fleet.Mix{AppV: 1}, 25_000
	if result, err := Run(t.Context(), config); err != nil || result.Fresh != 2 {
		t.Errorf("%+v, %v", result, err)
	}
}

func TestARunIsBounded(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	config := small(server.URL)
	config.Requests, config.Duration, config.Rate = 0, 10*time.Millisecond, maxRate
	result, err := Run(t.Context(), config)
	if err != nil || result.Answered()+result.Unsent != 100_000 || result.Latency.TotalCount() != 100_000 {
		t.Errorf("%+v, %v", result, err)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	config.Duration, config.Rate, config.Progress = time.Hour, 0, func(time.Duration, int64) { cancel() }
	if result, err = Run(ctx, config); err != nil || result.Err() != nil {
		t.Errorf("%+v, %v", result, err)
	}

	for _, spoil := range []func(*Config){
		func(c *Config) { c.Duration = 0 }, func(c *Config) { c.Connections = 0 }, func(c *Config) { c.Rate = -1 },
		func(c *Config) { c.Bad = 1.5 }, func(c *Config) { c.URL = strings.TrimPrefix(c.URL, "http://") },
	} {
		config := small(server.URL)
		spoil(&config)
		if _, err := Run(t.Context(), config); err == nil {
			t.Errorf("no error for %+v", config)
		}
	}
}

func TestTheSearchEndsJustBelowTheKnee(t *testing.T) {
	const top, knee = 10_000, 6_000
	held, err := bisect(0, Bound{99, 10 * time.Millisecond}, func(rate float64) (*Result, error) {
		result := newResult()
		result.Fresh, result.Elapsed = top, time.Second
		Record(result.Latency, time.Millisecond, 90)
		if rate > knee {
			Record(result.Latency, time.Second, 10)
		}
		return result, nil
	})
	if err != nil || held > knee || held < knee-top/100 {
		t.Error(held, err)
	}
}
