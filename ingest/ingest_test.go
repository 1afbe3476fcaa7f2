package ingest

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/rs/zerolog"
)

func (r *rig) refusedCount(reason string) uint64 {
	return uint64(testutil.ToFloat64(r.server.metrics.refused.WithLabelValues(reason)))
}

// postUntilRefused returns how many pings were accepted first.
func (r *rig) postUntilRefused(says string) (accepted uint64) {
	r.Helper()
	r.eventually("a ping is refused", func() bool {
		got := r.post(omahaPath, pingBody)
		if got.status == 200 {
			accepted++
			return false
		}
		r.expectRetryLater(got, says)
		return true
	})
	return accepted
}

func TestAFullSpoolRefusesThenRecoversAndCounts(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.MaxSpoolBytes = 2000 })
	r.must(r.broker.Stop())
	accepted := r.postUntilRefused("--max-spool")
	r.expectRetryLater(r.post(reportPath, reportBody), "--max-spool")
	r.expect(r.post(omahaPath, ""), 400)
	r.expect(r.get("/readyz"), 503, "full")
	r.expect(r.get("/healthz"), 200)
	if accepted < 10 || r.refusedCount("spool_full") != 2 {
		t.Errorf("with Kafka down, %d were accepted, and the metric has %d refused", accepted,
			r.refusedCount("spool_full"))
	}

	r.must(r.broker.Restart(t.Context()))
	r.eventually("ingest is ready", func() bool { return r.get("/readyz").status == 200 && r.server.Pending() == 0 })
	r.expect(r.post(omahaPath, pingBody), 200)
	r.expectPublished(outcomes{"accepted": accepted + 1, "spool_full": 2, "empty": 1})
}

// A balancer sends nothing to a server that is not ready, so it must find out by itself.
func TestAFailingSpoolRecoversWithNoRequestToTryIt(t *testing.T) {
	r := startRig(t)
	dir := r.server.cfg.SpoolDir
	r.must(os.Rename(dir, dir+".away"))
	r.expectRetryLater(r.post(omahaPath, pingBody), "cannot be written")
	r.expect(r.get("/readyz"), 503)
	r.must(os.Rename(dir+".away", dir))
	r.eventually("ingest is ready", func() bool { return r.get("/readyz").status == 200 })
	r.expectPublished(outcomes{"spool_error": 1})
}

func TestSlowClientsTimeOut(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for real read timeouts")
	}
	r := startRig(t, func(cfg *Config) { cfg.ReadTimeout = 2 * time.Second })
	clients := []client{
		r.dial().send("POST / HTTP/1.1\r\nHost"),
		r.dial().send(head("POST", reportPath, sized(100)), reportBody),
		r.dial().send(head("POST", reportPath, sized(100_000)), padded(reportBody, 50_000)),
		r.dial().send(head("POST", reportPath, chunked), "ff\r\n", reportBody),
		r.dial(), // No request, so not counted.
	}
	for _, c := range clients {
		r.expect(c.reply(), 408, "--read-timeout")
		if _, err := c.replies.ReadByte(); !errors.Is(err, io.EOF) {
			t.Errorf("after a timeout the connection gives %v", err)
		}
	}
	r.expectWholeBudget()
	r.expectPublished(outcomes{"timeout": 4})
}

func TestIdleConnectionsHaveTheirOwnTimeout(t *testing.T) {
	r := startRig(t, func(cfg *Config) {
		cfg.ReadTimeout = time.Hour
		cfg.IdleTimeout = 50 * time.Millisecond
	})
	c := r.dial()
	r.expect(c.send(head("POST", omahaPath, sized(len(pingBody))), pingBody).reply(), 200)
	if _, err := c.replies.ReadByte(); !errors.Is(err, io.EOF) {
		t.Errorf("an idle connection gives %v", err)
	}
}

func TestAStopAnswersRequestsUnderWay(t *testing.T) {
	r := startRig(t, func(cfg *Config) { cfg.DrainTimeout = waitLimit })
	idle, refused := r.dial(), r.dial()
	r.expect(idle.send(head("POST", omahaPath, sized(len(pingBody))), pingBody).reply(), 200)
	r.expect(refused.send(head("POST", omahaPath, sized(2<<20)), "<").reply(), 413)
	r.eventually("the spool is drained", func() bool { return r.server.Pending() == 0 })
	busy := r.dial().send(head("POST", omahaPath, sized(len(pingBody)), "Expect: 100-continue"))
	r.expect(busy.reply(), http.StatusContinue)

	go r.stop()
	if _, err := idle.replies.ReadByte(); !errors.Is(err, io.EOF) {
		t.Errorf("an idle connection gives %v", err)
	}
	r.expect(busy.send(pingBody).reply(), 200)
	r.stop()
	r.eventually("the refused connection is closed", func() bool {
		_, err := refused.Write([]byte("x"))
		return err != nil
	})
	if pending := r.server.Pending(); pending > 0 {
		t.Fatalf("the stop left %d records", pending)
	}
	r.expectPublished(outcomes{"accepted": 2, "too_large": 1})
}

// failingListener fails as a process does that has run out of files.
type failingListener struct {
	net.Listener
	errs []error
}

func (l *failingListener) Accept() (net.Conn, error) {
	err := l.errs[0]
	l.errs = l.errs[1:]
	return nil, &net.OpError{Op: "accept", Err: err}
}

func TestALackOfFilesDoesNotEndTheServer(t *testing.T) {
	listener := retryingListener{&failingListener{errs: []error{syscall.EMFILE, syscall.ENFILE, net.ErrClosed}},
		zerolog.Nop()}
	if _, err := listener.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("got %v, want only the closing of the listener", err)
	}
}
