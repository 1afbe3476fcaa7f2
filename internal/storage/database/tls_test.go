package database

import (
	"crypto/tls"
	"io"
	"net"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/auth/certificate"
	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// terminateTLS stands in for a secure port, which the embedded engine lacks. It asks for a client's certificate.
func terminateTLS(t *testing.T, files testrig.Certificates, server string) string {
	t.Helper()
	config, err := certificate.Client{CA: files.CA}.Config(nil)
	must(t, err)
	pair, err := tls.LoadX509KeyPair(files.Server, files.Server)
	must(t, err)
	config.Certificates, config.ClientCAs, config.ClientAuth = []tls.Certificate{pair}, config.RootCAs, tls.RequireAndVerifyClientCert
	listener, err := tls.Listen("tcp", "127.0.0.1:0", config)
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			if upstream, err := net.Dial("tcp", server); err == nil {
				go pass(upstream, client)
				go pass(client, upstream)
			}
		}
	}()
	return listener.Addr().String()
}

func TestTLSAndASecondAddress(t *testing.T) {
	t.Parallel()
	files, err := testrig.IssueCertificates(t.TempDir())
	must(t, err)
	dsn, err := url.Parse(testrig.ClickHouse(t))
	must(t, err)
	gone, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	dsn.Host = gone.Addr().String() + "," + terminateTLS(t, files, dsn.Host)
	must(t, gone.Close())

	_, err = Connect(t.Context(), Config{DSN: dsn.String() + "?secure=true"})
	wantError(t, err, "unknown authority")
	cfg := Config{DSN: dsn.String(), Zone: time.UTC, TLS: certificate.Client{CA: files.CA}}
	if _, err = Connect(t.Context(), cfg); err == nil {
		t.Error("got in with no certificate")
	}

	ca, err := os.ReadFile(files.CA)
	must(t, err)
	must(t, os.WriteFile(files.CA, append([]byte("\ufeff"), ca...), 0o600)) // as Notepad saves it
	cfg.TLS.Cert, cfg.TLS.Key = files.Client, files.Client
	conn, err := Open(t.Context(), cfg, zerolog.Nop())
	must(t, err)
	defer conn.Close()
	expectMigratedOnce(t, conn)
}
