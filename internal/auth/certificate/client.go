package certificate

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// Client names the PEM files with which Rollcall calls a server. Each is optional.
type Client struct {
	// CA replaces the system's authorities.
	CA string `json:",omitempty"`
	// Cert and Key are for mutual TLS. A new connection takes up renewed ones.
	Cert string `json:",omitempty"`
	Key  string `json:",omitempty"`
}

// Config adds the files to base, which may be nil.
func (c Client) Config(base *tls.Config) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if base != nil {
		config = base.Clone()
	}
	if c.CA != "" {
		text, err := textfile.Read(c.CA)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(bytes.ReplaceAll(text, []byte("\ufeff"), nil)) {
			return nil, fmt.Errorf("%s holds no PEM certificate", c.CA)
		}
	}
	if c.Cert != "" {
		pair, err := Load(c.Cert, c.Key, zerolog.Nop())
		if err != nil {
			return nil, err
		}
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return pair.latest(), nil
		}
	}
	return config, nil
}
