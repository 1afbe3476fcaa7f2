// Package ingest answers Omaha and App-V clients. It puts each request in a spool on disk
// before it answers, and publishes the spool to Kafka behind them.
package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/valyala/fasthttp"
	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/publish"
	"github.com/rollcall-telemetry/rollcall/ingest/internal/spool"
	"github.com/rollcall-telemetry/rollcall/internal/catalog"
	"github.com/rollcall-telemetry/rollcall/internal/cup"
	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
)

// How long a stopping ingest waits for requests under way, and then for Kafka to take the spool.
const (
	answerGrace         = 5 * time.Second
	defaultDrainTimeout = 3 * time.Second
)

// Config sets up a Server. A field is required unless it says otherwise.
type Config struct {
	SpoolDir      string
	MaxSpoolBytes int64
	Kafka         kafka.Config

	// Now is the clock that stamps requests, and Zone is where its days begin.
	Now  func() time.Time
	Zone *time.Location

	// MaxBodyBytes bounds the large bodies that are in memory at once.
	MaxBodyBytes   int64
	MaxConnections int
	ReadTimeout    time.Duration

	// Catalog is optional: without one, no client is offered anything.
	Catalog *catalog.Source
	// CUPKeys is optional: without any, no answer is signed.
	CUPKeys *cup.Keys
	// OmahaSecret is optional: with one, only a URL that ends in it is answered from the Omaha catalog.
	OmahaSecret string
	// MaxWaiting is optional: while this many requests wait for the disk, background ones are shed.
	MaxWaiting int
	// DrainTimeout is optional: how long a stopping server waits for Kafka to take the spool.
	DrainTimeout time.Duration
	// AppV is optional.
	AppV AppVLogin

	Log     zerolog.Logger
	Metrics prometheus.Registerer
}

// Server is the ingest role.
type Server struct {
	cfg       Config
	spool     *spool.Spool
	publisher *publish.Publisher
	http      *fasthttp.Server
	metrics   metrics

	secret     urlSecret
	peers      *peers
	bodyBudget *semaphore.Weighted
	workspaces pool[workspace]
	batches    pool[spool.Batch]
	calendar   calendar
	startDay   int
	waiting    atomic.Int64 // for the spool
	warnings   warningTally
	unspooled  tally
	tallying   sync.Mutex // held while a tally is on its way to the spool
	turnedAway uint32     // connections, as far as they are in the tally

	// Connections that were refused while still sending are read to their end, for as long as Run runs.
	running context.Context

	// Frequent events are counted; only a few are kept or logged.
	samples      *rate.Limiter
	throttledLog zerolog.Logger
}

// Open recovers the spool. Run must follow, as it is what closes it.
func Open(cfg Config) (*Server, error) {
	queue, err := spool.Open(cfg.SpoolDir, cfg.MaxSpoolBytes)
	if err != nil {
		return nil, fmt.Errorf("open the spool: %w", err)
	}
	cfg.MaxWaiting = cmp.Or(cfg.MaxWaiting, defaultMaxWaiting)
	s := &Server{
		cfg:          cfg,
		spool:        queue,
		secret:       newURLSecret(cfg.OmahaSecret),
		calendar:     calendar{zone: cfg.Zone},
		publisher:    publish.New(cfg.SpoolDir, cfg.Kafka, cfg.Log, cfg.Metrics),
		bodyBudget:   semaphore.NewWeighted(cfg.MaxBodyBytes),
		peers:        newPeers(cfg),
		samples:      rate.NewLimiter(1, 100),
		throttledLog: retry.Throttle(cfg.Log),
	}
	s.http = &fasthttp.Server{
		Handler:                      s.route,
		ErrorHandler:                 s.refuseUnreadable,
		ExpectHandler:                s.expect,
		Logger:                       quietLogger{cfg.Log},
		Concurrency:                  math.MaxInt32, // peers keeps the limit.
		ReadTimeout:                  cfg.ReadTimeout,
		WriteTimeout:                 cfg.ReadTimeout,
		ReadBufferSize:               8 << 10, // also the limit on headers
		StreamRequestBody:            true,
		MaxRequestBodySize:           1, // With a stream, how much fasthttp reads ahead, out of the handler's sight.
		DisablePreParseMultipartForm: true,
		NoDefaultServerHeader:        true,
		NoDefaultContentType:         true,
		SecureErrorLogMessage:        true,
		CloseOnShutdown:              true,
	}
	if cfg.AppV.required() {
		s.http.ReadBufferSize = 64 << 10 // A Kerberos ticket lists its user's groups.
	}
	s.startDay = s.calendar.dayStart(cfg.Now()).ElapsedDays
	s.metrics = newMetrics(cfg.Metrics, s)
	return s, nil
}

// Run serves until ctx ends, then finishes the requests under way and drains the spool.
func (s *Server) Run(ctx context.Context, listener net.Listener) error {
	background, stopBackground := context.WithCancel(context.WithoutCancel(ctx))
	defer stopBackground()
	s.running = background
	var workers sync.WaitGroup
	workers.Go(func() { s.publisher.Run(background, s.spool) })
	workers.Go(func() { s.spoolTallies(background) })
	workers.Go(func() { s.peers.sweep(background) })

	served := make(chan error, 1)
	go func() { served <- s.http.Serve(peerListener{patientListener{listener, s.throttledLog}, s.peers}) }()
	var err error
	select {
	case err = <-served:
	case <-ctx.Done():
		grace, cancel := context.WithTimeout(background, answerGrace)
		if s.http.ShutdownWithContext(grace) != nil {
			s.cfg.Log.Warn().Msg("stopping with requests still being read")
		}
		cancel()
		_ = listener.Close() // Shutdown does not know it if Serve has yet to start.
		err = <-served
	}

	s.drain(background)
	stopBackground()
	workers.Wait()
	return errors.Join(err, s.spool.Close())
}

func (s *Server) drain(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(s.cfg.DrainTimeout, defaultDrainTimeout))
	defer cancel()
	s.spoolWarnings(true)
	// A full spool takes the tally only once it has room.
	for s.spoolTally(); s.Pending() > 0; s.spoolTally() {
		if retry.Sleep(ctx, 10*time.Millisecond) != nil {
			s.cfg.Log.Warn().Uint64("records", s.Pending()).Msg("the spool keeps what Kafka has not taken, for the next start")
			return
		}
	}
}

func (s *Server) catalog() *catalog.Catalog {
	return s.cfg.Catalog.Current()
}

// Pending is the number of records that Kafka has yet to acknowledge.
func (s *Server) Pending() uint64 {
	return s.spool.Stats().Pending
}

// Ready returns why requests cannot be accepted, or nil.
func (s *Server) Ready() error {
	return s.spool.Stats().Err
}

// quietLogger drops the arguments of fasthttp's messages, which hold client addresses.
type quietLogger struct{ log zerolog.Logger }

func (l quietLogger) Printf(format string, _ ...any) {
	l.log.Debug().Str("event", format).Msg("HTTP server")
}
