package load

import (
	"fmt"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"
)

// Tally is what a server has promised to count.
type Tally struct {
	Fresh      int64 // acknowledged requests
	Duplicates int64 // acknowledged copies of one of them
	Refused    int64 // bad requests that got a 4xx
	Checks     int64 // update checks in the fresh ones
}

// Add adds other to t.
func (t *Tally) Add(other Tally) {
	t.Fresh += other.Fresh
	t.Duplicates += other.Duplicates
	t.Refused += other.Refused
	t.Checks += other.Checks
}

// Answered is how many requests got the response that they should.
func (t Tally) Answered() int64 { return t.Fresh + t.Duplicates + t.Refused }

// Result is what became of a run.
type Result struct {
	Tally
	// Failed requests got a wrong response, or none. FirstFailure says which.
	Failed       int64
	FirstFailure string
	// Unsent requests fell due, but the run was too far behind to send them. Latency has their wait until its end.
	Unsent  int64
	Elapsed time.Duration
	// Latency is in microseconds.
	Latency *hdr.Histogram `json:"-"`
	// Busy is the share of its time for which the generator was not waiting.
	Busy float64
	// Limit says how the generator itself held the run back, or is empty.
	Limit string
}

func newResult() *Result { return &Result{Latency: NewHistogram()} }

// NewHistogram holds microseconds up to an hour, to three digits.
func NewHistogram() *hdr.Histogram { return hdr.New(1, time.Hour.Microseconds(), 3) }

// Record adds n times of d to a histogram from [NewHistogram].
func Record(h *hdr.Histogram, d time.Duration, n int64) {
	_ = h.RecordValues(min(max(d, 0), time.Hour).Microseconds(), n) // It fails only out of range.
}

// Percentile reads a histogram from [NewHistogram]. p is from 0 to 100.
func Percentile(h *hdr.Histogram, p float64) time.Duration {
	return time.Duration(h.ValueAtPercentile(p)) * time.Microsecond
}

// Rate is the right responses a second.
func (r *Result) Rate() float64 { return float64(r.Answered()) / r.Elapsed.Seconds() }

// Err is nil if every request that was sent got the response that it should.
func (r *Result) Err() error {
	if r.Failed > 0 {
		return fmt.Errorf("%d of %d requests failed, the first with: %s",
			r.Failed, r.Failed+r.Answered(), r.FirstFailure)
	}
	return nil
}
