package ingest

import (
	"compress/gzip"
	"fmt"
	"io"
	"strings"
	"testing"
)

const chunked = "Transfer-Encoding: chunked"

func gzipped(text string) string {
	var out strings.Builder
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func inChunks(body string) string {
	half := len(body) / 2
	return fmt.Sprintf("%x\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n", half, body[:half], len(body)-half, body[half:])
}

func padded(body string, size int) string {
	return body + strings.Repeat(" ", size-len(body))
}

func (r *rig) expectWholeBudget() {
	r.Helper()
	if !r.server.bodyBudget.TryAcquire(r.server.cfg.MaxBodyBytes) {
		r.Error("a request has kept its share of the budget")
	}
}

func TestOmahaLimitsHoldHoweverTheBodyComes(t *testing.T) {
	r := startRig(t)
	for size, status := range map[int]int{1 << 20: 200, 1<<20 + 1: 413} {
		body := padded(pingBody, size)
		r.expect(r.post(omahaPath, body), status)
		r.expect(r.post(omahaPath, gzipped(body)), status)
		r.expect(r.exchange(head("POST", omahaPath, chunked), inChunks(body)), status)
		r.expect(r.exchange(head("POST", omahaPath, chunked, "Content-Encoding: gzip"), inChunks(gzipped(body))),
			status)
	}
	bomb := strings.Repeat(gzipped(padded("", 1<<20)), 400)
	r.expect(r.post(omahaPath, bomb), 413, "1 MiB")

	asking := r.dial().send(head("POST", omahaPath, sized(1<<20), "Expect: 100-continue"))
	r.expect(asking.reply(), 100)
	r.expect(asking.send(padded(pingBody, 1<<20)).reply(), 200, `<ping status="ok"/>`)
	r.expect(asking.send(head("POST", omahaPath, sized(1<<20+1), "Expect: 100-continue")).reply(), 413, "1 MiB")

	request := func(children string) string { return `<request protocol="3.0">` + children + `</request>` }
	nested := func(n int) string { return strings.Repeat("<x>", n) + strings.Repeat("</x>", n) }
	r.expect(r.post(omahaPath, request(strings.Repeat(`<app appid="a"/>`, 1000))), 200)
	r.expect(r.post(omahaPath, request(strings.Repeat(`<app appid="a"/>`, 1001))), 400, "1000")
	r.expect(r.post(omahaPath, request(nested(31))), 200)
	r.expect(r.post(omahaPath, request(nested(32))), 400, "32")
	r.expect(r.post(reportPath, `<CLIENT_DATA Host="pc">`+nested(31)+`</CLIENT_DATA>`), 200)
	r.expect(r.post(reportPath, `<CLIENT_DATA Host="pc">`+nested(32)+`</CLIENT_DATA>`), 400, "32")

	r.expectWholeBudget()
	r.expectPublished(outcomes{"accepted": 8, "too_large": 6, "too_many_apps": 1, "malformed": 2})
}

// The rig has the least budget that is allowed, and the largest report must fit it.
func TestReportLimitsHoldHoweverTheBodyComes(t *testing.T) {
	r := startRig(t)
	const limit = 64 << 20
	mebibyte := padded("", 1<<20)
	body := make([]string, 64)
	for i := range body {
		body[i] = mebibyte
	}
	body[0] = padded(reportBody, 1<<20)
	r.expect(r.dial().send(head("POST", reportPath, sized(limit))).send(body...).reply(), 200)
	r.expect(r.post(reportPath, gzipped(body[0])+strings.Repeat(gzipped(mebibyte), 63)), 200)

	// These clients read nothing until they have sent far more than a socket holds.
	r.expect(r.dial().send(head("POST", reportPath, sized(limit+1))).send(body...).send(" ").reply(), 413, "64 MiB")
	r.expect(r.dial().send(head("POST", reportPath, chunked),
		"4000001\r\n").send(body...).send(" \r\n0\r\n\r\n").reply(), 413, "64 MiB")
	r.expect(r.exchange(head("POST", reportPath, sized(limit+1), "Expect: 100-continue")), 413, "64 MiB")

	r.expectWholeBudget()
	r.expectPublished(outcomes{"accepted": 2, "too_large": 3})
}

// From the end of the root on, what has come would parse.
func TestATruncatedBodyIsNeverAccepted(t *testing.T) {
	r := startRig(t)
	var sent uint64
	breakOff := func(framing, start string) {
		c := r.dial().send(head("POST", reportPath, framing), start)
		defer c.Close()
		r.must(c.CloseWrite())
		if got := c.reply(); got.status != 400 || !strings.Contains(got.body, "broke off") {
			t.Errorf("%s, %.100q: got %d %q", framing, start, got.status, got.body)
		}
		sent++
	}
	for _, size := range []int{100, 2 << 10, 8 << 10, 100_000} {
		breakOff(sized(size+1), padded(reportBody, size))
	}
	whole := inChunks(padded(reportBody, 2*len(reportBody)))
	for n := len(reportBody); n < len(whole); n++ {
		breakOff(chunked, whole[:n])
	}
	r.expectWholeBudget()
	r.expectPublished(outcomes{"truncated": sent})
}

func TestLargeBodiesShareABudgetThatPingsDoNotNeed(t *testing.T) {
	const size = 500_000
	r := startRig(t, func(cfg *Config) { cfg.MaxBodyBytes = size })
	body := padded(reportBody, size)
	take := func(n int64) { // as other bodies would
		if !r.server.bodyBudget.TryAcquire(n) {
			t.Fatalf("the budget lacks %d bytes", n)
		}
	}
	take(size - 200_000)

	r.expectRetryLater(r.post(reportPath, body), "--max-body-memory")
	r.expectRetryLater(r.post(reportPath, gzipped(body)), "--max-body-memory")
	take(200_000) // The refused ones gave back what they took.
	r.expect(r.post(omahaPath, padded(pingBody, 20_000)), 200)
	r.expect(r.exchange(head("POST", omahaPath, chunked), inChunks(padded(pingBody, 30_000))), 200)

	r.server.bodyBudget.Release(size)
	r.expect(r.post(reportPath, padded("<broken", size)), 400)
	r.expect(r.post(reportPath, body), 200)
	r.expectWholeBudget()
	r.expectPublished(outcomes{"accepted": 3, "overloaded": 2, "malformed": 1})
}
