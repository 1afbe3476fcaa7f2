//go:build linux

package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/load"
	"github.com/rollcall-telemetry/rollcall/benchmarks/internal/report"
)

func measureConnections(ctx context.Context, t *trial) error {
	pair := filepath.Join(t.rig.Dir, "tls.pem")
	broker, err := t.rig.Kafka(ctx)
	if err := errors.Join(err, writeCertificate(pair)); err != nil {
		return err
	}
	plainFloor, plainFloorErr := t.startFloor(ctx)
	secureFloor, secureFloorErr := t.startFloor(ctx, pair, pair)
	plain, plainErr := t.startIngests(ctx, broker, "connections-plain", upToDate)
	secure, secureErr := t.startIngests(ctx, broker, "connections-tls", upToDate, "--tls-cert", pair, "--tls-key", pair)
	if err := errors.Join(plainFloorErr, secureFloorErr, plainErr, secureErr); err != nil {
		return err
	}
	for _, s := range append(slices.Clone(secure), secureFloor) {
		s.url = strings.Replace(s.url, "http:", "https:", 1)
	}
	for _, kind := range []struct {
		suffix  string
		floor   *server
		ingests []*server
	}{{", without TLS", plainFloor, plain}, {", with TLS", secureFloor, secure}} {
		floor, ingests := &contestant{server: kind.floor, name: floorName + kind.suffix}, t.enter("Rollcall"+kind.suffix, kind.ingests, nil)
		err := t.alternate(ctx, append([]*contestant{floor}, ingests...), func(c *load.Config) {
			// Checking the certificate would only slow the generator.
			c.Reconnect, c.TLS, c.Duration = true, &tls.Config{InsecureSkipVerify: true}, c.Duration*2/3
		})
		if err != nil {
			return err
		}
		for i, e := range t.entrants {
			e.Add("Ingest CPU over the floor's"+kind.suffix, "×", report.Ratios(ingests[i].costs(), floor.costs())...)
			e.describe(floor.name, floor)
			e.describe("Rollcall"+kind.suffix, ingests[i])
		}
	}
	return t.checkAll(ctx, plain, secure)
}

// writeCertificate puts a self-signed certificate and its key in one file.
func writeCertificate(path string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotBefore: time.Now(), NotAfter: time.Now().AddDate(1, 0, 0)}
	certificate, certificateErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, privateErr := x509.MarshalPKCS8PrivateKey(key)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	return errors.Join(certificateErr, privateErr, os.WriteFile(path, text, 0o600))
}
