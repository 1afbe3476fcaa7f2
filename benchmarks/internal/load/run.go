package load

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"math"
	"time"
)

const (
	// catchUp is how long past its end an open loop still sends what fell due.
	catchUp = time.Second
	tick    = 200 * time.Millisecond

	// The generator is the limit if it is this busy, or if over 1% of an open loop's requests leave this late.
	tooBusy = 0.95
	tooLate = 2 * time.Millisecond
)

// run holds the schedule and the results. It is not safe for concurrent use. Its times count from began.
type run struct {
	config  Config
	address string
	tls     *tls.Config
	source  *source
	expect  []byte
	result  *Result

	began    time.Time
	reported time.Duration
	taken    int64
	// late requests had a free connection and were not sent in time. crowded ones had none.
	late, crowded int64
}

func (r *run) now() time.Duration { return time.Since(r.began) }

// planned is how many requests the run sends at most.
func (r *run) planned() int64 {
	n := int64(math.MaxInt64)
	if r.config.Rate > 0 {
		n = int64(math.Ceil(r.config.Rate * r.config.Duration.Seconds()))
	}
	if r.config.Requests > 0 {
		n = min(n, r.config.Requests)
	}
	return n
}

func (r *run) dueTime(request int64) time.Duration {
	return time.Duration(float64(request) / r.config.Rate * float64(time.Second))
}

// nextDue returns when the next request is to be sent, or false if none is.
func (r *run) nextDue(now time.Duration) (time.Duration, bool) {
	if r.config.Rate == 0 {
		return now, r.taken < r.planned() && now < r.config.Duration
	}
	return r.dueTime(r.taken), r.taken < r.planned() && now < r.config.Duration+catchUp
}

// noteSend counts a late request as crowded if it had to wait for its connection, and as late otherwise.
func (r *run) noteSend(due, freeSince, now time.Duration) {
	if freeSince-due > tooLate {
		r.crowded++
	} else if now-due > tooLate {
		r.late++
	}
}

func (r *run) answered(request sent, a response, due, now time.Duration) {
	result := r.result
	Record(result.Latency, now-due, 1)
	class := a.status / 100
	switch {
	case request.kind == bad && class == 4:
		result.Refused++
	case request.kind == bad:
		r.fail(fmt.Errorf("status %d for a body that was cut in half", a.status))
	case class != 2:
		r.fail(fmt.Errorf("status %d: %.200q", a.status, a.body))
	case !bytes.Contains(a.text, r.expect):
		r.fail(fmt.Errorf("an answer without %q: %.600q", r.expect, a.body))
	case request.kind == duplicate:
		result.Duplicates++
	default:
		result.Fresh++
		result.Checks += int64(request.checks)
	}
	if r.config.Progress != nil && now-r.reported >= tick {
		r.reported = now
		r.config.Progress(now, result.Answered())
	}
}

// unanswered keeps the wait in the histogram, which would otherwise lack the worst cases.
func (r *run) unanswered(err error, due, now time.Duration) {
	Record(r.result.Latency, now-due, 1)
	r.fail(err)
}

func (r *run) fail(err error) {
	r.result.Failed++
	if r.result.Failed == 1 {
		r.result.FirstFailure = err.Error()
	}
}

func (r *run) finish(ctx context.Context) {
	result := r.result
	open := r.config.Rate > 0
	if r.began.IsZero() {
		return
	}
	result.Elapsed = r.now()
	if open && ctx.Err() == nil && result.Elapsed >= r.config.Duration {
		result.Unsent = r.planned() - r.taken
		for i, step := r.taken, result.Unsent/10_000+1; i < r.planned(); i += step {
			Record(result.Latency, result.Elapsed-r.dueTime(i), min(step, r.planned()-i))
		}
	}
	switch {
	case result.Busy > tooBusy:
		result.Limit = fmt.Sprintf("the generator was busy %.0f%% of the time", 100*result.Busy)
	case open && r.late*100 > r.taken:
		result.Limit = fmt.Sprintf("the generator sent %.0f%% of the requests over %s late",
			100*float64(r.late)/float64(r.taken), tooLate)
	case open && r.crowded*100 > r.taken:
		result.Limit = fmt.Sprintf("%.0f%% of the requests waited for one of the %d connections: "+
			"the server is behind, or they are too few",
			100*float64(r.crowded)/float64(r.taken), r.config.Connections)
	}
}
