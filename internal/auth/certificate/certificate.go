// Package certificate reads TLS certificates from PEM files, for Rollcall's listeners ([Pair]) and for its connections
// to Kafka and ClickHouse ([Client]).
//
// A handshake reads the files again if the last read was over a second ago, so a renewed certificate needs no restart.
package certificate

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

const checkEvery = time.Second

// Pair is a certificate and its key.
type Pair struct {
	certFile, keyFile string
	log               zerolog.Logger
	current           atomic.Pointer[tls.Certificate]

	// checking guards the fields below. A handshake never waits for it.
	checking  sync.Mutex
	checked   time.Time
	cert, key []byte // as last read, good or not
}

// Load fails if the files are not good now. If they go bad later, the last good ones keep serving.
func Load(certFile, keyFile string, log zerolog.Logger) (*Pair, error) {
	p := &Pair{certFile: certFile, keyFile: keyFile, log: retry.Throttle(log), checked: time.Now()}
	return p, p.read()
}

// Config returns the TLS settings of a server that presents the certificate.
func (p *Pair) Config() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return p.latest(), nil },
	}
}

// Expiry is when the certificate in use ends.
func (p *Pair) Expiry() time.Time {
	return p.latest().Leaf.NotAfter
}

// latest returns the newest good certificate.
func (p *Pair) latest() *tls.Certificate {
	p.refresh()
	return p.current.Load()
}

func (p *Pair) refresh() {
	if !p.checking.TryLock() {
		return
	}
	defer p.checking.Unlock()
	if time.Since(p.checked) < checkEvery {
		return
	}
	p.checked = time.Now()
	if err := p.read(); err != nil {
		p.log.Error().Err(err).Msg("the TLS certificate is refused, and the last good one still serves")
	}
}

func (p *Pair) read() error {
	cert, certErr := textfile.Read(p.certFile)
	key, keyErr := textfile.Read(p.keyFile)
	if err := errors.Join(certErr, keyErr); err != nil {
		return err
	}
	if p.current.Load() != nil && bytes.Equal(cert, p.cert) && bytes.Equal(key, p.key) {
		return nil
	}
	p.cert = cert
	p.key = key
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf("%s and %s must be a PEM certificate chain and its key: %w", p.certFile, p.keyFile, err)
	}
	p.current.Store(&pair)
	return nil
}
