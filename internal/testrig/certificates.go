package testrig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"time"
)

// Certificates names PEM files. Server, which is for 127.0.0.1, and Client, for CN=rollcall, each hold a key too.
type Certificates struct {
	CA, Server, Client string
}

// IssueCertificates writes a new authority's files into dir.
func IssueCertificates(dir string) (Certificates, error) {
	files := Certificates{filepath.Join(dir, "ca.pem"), filepath.Join(dir, "server.pem"), filepath.Join(dir, "client.pem")}
	authority := &x509.Certificate{Subject: pkix.Name{CommonName: "test authority"}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}
	server := &x509.Certificate{Subject: pkix.Name{CommonName: "server"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	client := &x509.Certificate{Subject: pkix.Name{CommonName: "rollcall"}}
	paths := []string{files.CA, files.Server, files.Client}
	var signer *ecdsa.PrivateKey
	for i, template := range []*x509.Certificate{authority, server, client} {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return files, err
		}
		secret, err := x509.MarshalPKCS8PrivateKey(key)
		if err != nil {
			return files, err
		}
		text := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})
		if template == authority {
			signer, text = key, nil
		}
		template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
		signed, err := x509.CreateCertificate(rand.Reader, template, authority, key.Public(), signer)
		if err != nil {
			return files, err
		}
		if err := os.WriteFile(paths[i], append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})...), 0o600); err != nil {
			return files, err
		}
	}
	return files, nil
}
