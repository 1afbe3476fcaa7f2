package ingest

import (
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/storage/record"
)

// A warning that keeps occurring is logged and spooled at these intervals. Its first occurrence does not wait.
const (
	warningLogInterval   = time.Minute
	warningSpoolInterval = 10 * time.Second
)

// warning is a fault in the server's setup that only the operator can fix. It goes to the log, and through Kafka
// to the console, which may run in another process.
type warning struct {
	reason  string // a fixed code
	message string // what happens, and how to fix it
}

var (
	wrongSecretWarning = warning{
		reason: wrongSecret.reason,
		message: "Omaha clients ask at a URL that does not end in this server's secret. They are refused with a " +
			"403, so they get no updates and are not counted. If they are yours, check that their update URL ends " +
			"in the value of --omaha-secret, and that every ingest has the same value.",
	}
	noCUPKeys = warning{
		reason: "no_cup_keys",
		message: "Clients ask for a CUP proof, but this server has no keys. They discard every response, so they get " +
			"no updates and are counted again at each check. Start every ingest with --cup-keys, and put in that " +
			"folder the private key that the clients were built for.",
	}
	noCUPRSAKey = warning{
		reason: "no_cup_rsa_key",
		message: "Clients ask for the older RSA form of CUP, but this server has no RSA key. They discard every " +
			"response, so they get no updates and are counted again at each check. Put the RSA key that the clients " +
			"were built for in the --cup-keys folder of every ingest, and restart them.",
	}
	unknownCUPKey = warning{
		reason: "unknown_cup_key",
		message: "Clients ask for a CUP key that this server lacks. They are refused with a 400, so they get no " +
			"updates and are not counted. Put that key in the --cup-keys folder of every ingest, and restart them.",
	}
	cupRSAMismatch = warning{
		reason: "cup_rsa_mismatch",
		message: "Clients that use the RSA form of CUP send proofs that do not match their requests. They will " +
			"discard the responses, and be counted again at each check. Check that they were built for this " +
			"server's RSA key, and that no proxy changes the Host header, the path or the query.",
	}
)

// warningCounts counts warnings, so that Kafka gets a record every so often and not one for each request.
type warningCounts struct {
	mu     sync.Mutex
	counts map[warning]*warningCount
}

type warningCount struct {
	unspooled    uint64
	example      string // the latest
	logLimiter   *rate.Limiter
	spoolLimiter *rate.Limiter
}

func (w warning) withExample(example string) string {
	if example == "" {
		return w.message
	}
	return w.message + " The latest was: " + example + "."
}

// add counts one occurrence, and reports whether it is time to log it.
func (t *warningCounts) add(w warning, example string) (shouldLog bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[warning]*warningCount{}
	}
	count := t.counts[w]
	if count == nil {
		count = &warningCount{
			logLimiter:   rate.NewLimiter(rate.Every(warningLogInterval), 1),
			spoolLimiter: rate.NewLimiter(rate.Every(warningSpoolInterval), 1),
		}
		t.counts[w] = count
	}
	count.unspooled++
	count.example = example
	return count.logLimiter.Allow()
}

// take resets the counts that are due to be spooled, and returns a record for each. With all set, every count is due.
func (t *warningCounts) take(all bool) map[warning]*record.Refusal {
	t.mu.Lock()
	defer t.mu.Unlock()
	due := map[warning]*record.Refusal{}
	for w, count := range t.counts {
		if count.unspooled > 0 && (all || count.spoolLimiter.Allow()) {
			due[w] = &record.Refusal{
				Warning:  true,
				Protocol: "omaha",
				Reason:   w.reason,
				Detail:   w.withExample(count.example),
				Count:    count.unspooled,
			}
			count.unspooled = 0
		}
	}
	return due
}

// putBack restores the counts from take, after the spool has refused them.
func (t *warningCounts) putBack(taken map[warning]*record.Refusal) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for w, refusal := range taken {
		t.counts[w].unspooled += refusal.Count
	}
}

// warn notes that a request has met the fault w. example is optional, and must be safe to show.
func (s *Server) warn(w warning, example string) {
	if s.warnings.add(w, example) {
		s.cfg.Log.Warn().Str("reason", w.reason).Msg(w.withExample(example))
	}
}

// spoolWarnings spools the warnings that are due, or all of them when the server is stopping.
func (s *Server) spoolWarnings(stopping bool) {
	s.spoolingCounts.Lock()
	defer s.spoolingCounts.Unlock()
	taken := s.warnings.take(stopping)
	if len(taken) == 0 {
		return
	}
	var batch spool.Batch
	for _, refusal := range taken {
		encode.Refusal(&batch, s.cfg.Now(), refusal)
	}
	if s.spool.Append(&batch) != nil {
		s.warnings.putBack(taken)
	}
}
