package ingest

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/rollcall-telemetry/rollcall/internal/storage/engine"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

func TestMain(m *testing.M) {
	os.Setenv("GORACE", "atexit_sleep_ms=0") // Or each broker takes a second to stop.
	testrig.Main(m, func() error {
		return goleak.Find( // fasthttp's clock never ends, and its cleaner ends after a long sleep.
			goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.updateServerDate.func1"),
			goleak.IgnoreAnyFunction("github.com/valyala/fasthttp.(*workerPool).Start.func2"),
		)
	})
}

const (
	omahaPath  = "/service/update2"
	reportPath = "/appv/report"

	pingBody   = `<request protocol="3.0"><app appid="a"><ping r="1"/></app></request>`
	reportBody = `<CLIENT_DATA Host="pc"></CLIENT_DATA>`

	waitLimit = 2 * time.Minute // Only a failing test waits this long.
)

// rig is a running ingest, with a listener and a broker of its own.
type rig struct {
	*testing.T
	server *Server
	broker *engine.Kafka
	addr   string
	clock  atomic.Int64
	log    strings.Builder // to be read after stop
	stop   func()
}

func startRig(t *testing.T, adjust ...func(*Config)) *rig {
	t.Parallel()
	r := &rig{T: t, broker: testrig.Kafka(t)}
	r.clock.Store(time.Date(2026, 3, 10, 8, 0, 0, 0, time.UTC).UnixNano())
	cfg := Config{
		SpoolDir: filepath.Join(t.TempDir(), "spool"), MaxSpoolBytes: 1 << 30,
		Kafka: kafka.Config{Brokers: []string{r.broker.Addr()}, User: r.broker.User(), Password: r.broker.Password(),
			Topic: "t", Partitions: 1},
		Now: func() time.Time { return time.Unix(0, r.clock.Load()) }, Zone: time.UTC,
		MaxBodyBytes: MaxReportBytes, MaxConnections: 100, ReadTimeout: waitLimit,
		Log: zerolog.New(zerolog.SyncWriter(&r.log)), Metrics: prometheus.NewRegistry(),
	}
	for _, change := range adjust {
		change(&cfg)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	r.must(err)
	r.addr = listener.Addr().String()
	r.server, err = Open(cfg)
	r.must(err)
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error, 1)
	go func() { result <- r.server.Run(ctx, listener) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-result; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.stop)
	return r
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) eventually(what string, done func() bool) {
	r.Helper()
	for deadline := time.Now().Add(waitLimit); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.Fatal("still waiting until " + what)
		}
	}
}

// client is a connection on which a test spells out HTTP.
type client struct {
	*net.TCPConn
	rig     *rig
	replies *bufio.Reader
}

func (r *rig) dial() client {
	r.Helper()
	conn, err := net.Dial("tcp", r.addr)
	r.must(err)
	r.Cleanup(func() { conn.Close() })
	r.must(conn.SetDeadline(time.Now().Add(waitLimit)))
	return client{conn.(*net.TCPConn), r, bufio.NewReader(conn)}
}

func (c client) send(texts ...string) client {
	c.rig.Helper()
	for _, text := range texts {
		_, err := io.WriteString(c, text)
		c.rig.must(err)
	}
	return c
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (c client) reply() reply {
	c.rig.Helper()
	resp, err := http.ReadResponse(c.replies, nil)
	c.rig.must(err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	c.rig.must(err)
	return reply{resp.StatusCode, resp.Header, string(body)}
}

func head(method, path string, headers ...string) string {
	return strings.Join(append([]string{method + " " + path + " HTTP/1.1", "Host: test"}, headers...), "\r\n") +
		"\r\n\r\n"
}

func sized(length int) string { return fmt.Sprint("Content-Length: ", length) }

// exchange sends all of a request before it reads, as simple clients do.
func (r *rig) exchange(texts ...string) reply {
	r.Helper()
	c := r.dial()
	defer c.Close()
	return c.send(texts...).reply()
}

func (r *rig) post(path, body string, headers ...string) reply {
	r.Helper()
	return r.exchange(head("POST", path, append(headers, sized(len(body)))...), body)
}

func (r *rig) get(path string) reply {
	r.Helper()
	return r.exchange(head("GET", path))
}

func (r *rig) expect(got reply, status int, says ...string) {
	r.Helper()
	if got.status != status {
		r.Errorf("got %d %.200q, want %d", got.status, got.body, status)
	}
	for _, text := range says {
		if !strings.Contains(got.body, text) {
			r.Errorf("%.200q does not say %q", got.body, text)
		}
	}
}

func (r *rig) expectRetryLater(got reply, says string) {
	r.Helper()
	r.expect(got, 503, says)
	if after := got.header.Get("Retry-After"); after == "" || got.header.Get("X-Retry-After") != after {
		r.Errorf("a 503 has the headers %v", got.header)
	}
}

// published stops ingest, and returns all that Kafka has.
func (r *rig) published() (records []*record.Record) {
	r.Helper()
	r.eventually("the spool is drained", func() bool { r.server.spoolRefusalCounts(); return r.server.Pending() == 0 })
	r.server.cfg.DrainTimeout = waitLimit // The stop spools the last warnings, and a slow Kafka must not lose the race.
	r.stop()
	ctx, cancel := context.WithTimeout(r.Context(), waitLimit)
	defer cancel()
	consumer, err := r.server.cfg.Kafka.Client(kgo.ConsumeTopics("t"), kgo.FetchMaxWait(50*time.Millisecond))
	r.must(err)
	defer consumer.Close()
	ends, err := kadm.NewClient(consumer).ListEndOffsets(ctx, "t")
	r.must(err)
	for left, last := ends["t"][0].Offset, uint64(0); left > 0; {
		fetches := consumer.PollFetches(ctx)
		r.must(fetches.Err())
		for _, fetched := range fetches.Records() {
			rec, err := record.Decode(fetched.Value)
			r.must(err)
			if left--; rec.Sequence > last { // Otherwise a replay.
				records, last = append(records, rec), rec.Sequence
			}
		}
	}
	return records
}

// outcomes counts requests, under "accepted" or the reason for refusing them, and under "warning" and its reason.
type outcomes map[string]uint64

func (r *rig) expectPublished(want outcomes) []*record.Record {
	r.Helper()
	records, got := r.published(), outcomes{}
	for _, rec := range records {
		switch {
		case rec.Refusal.GetWarning():
			got["warning "+rec.Refusal.Reason] += rec.Refusal.Count
		case rec.Refusal != nil:
			got[rec.Refusal.Reason] += rec.Refusal.Count
		case !rec.MoreParts:
			got["accepted"]++
		}
	}
	if fmt.Sprint(got) != fmt.Sprint(want) {
		r.Errorf("Kafka has %v, want %v", got, want)
	}
	return records
}
