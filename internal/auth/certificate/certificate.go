// Package certificate serves a TLS certificate from files, and takes up a renewed one without a restart.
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

	checking  sync.Mutex
	checked   time.Time
	cert, key []byte // as last read, good or not
}

// Load fails if the files are not good now. If they go bad later, the last good ones keep serving.
func Load(certFile, keyFile string, log zerolog.Logger) (*Pair, error) {
	p := &Pair{certFile: certFile, keyFile: keyFile, log: retry.Throttle(log), checked: time.Now()}
	return p, p.read()
}

// Config is for a server.
func (p *Pair) Config() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		p.refresh()
		return p.current.Load(), nil
	}}
}

// Expiry is when the certificate in use ends.
func (p *Pair) Expiry() time.Time {
	p.refresh()
	return p.current.Load().Leaf.NotAfter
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
	p.cert, p.key = cert, key
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf("%s and %s must be a PEM certificate chain and its key: %w", p.certFile, p.keyFile, err)
	}
	p.current.Store(&pair)
	return nil
}
