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

// Certificates holds the paths of PEM files.
type Certificates struct {
	CA     string // The authority's certificate.
	Server string // A key and a certificate for 127.0.0.1.
	Client string // A key and a certificate for CN=rollcall.
}

// IssueCertificates makes a new certificate authority, and writes its files into dir.
func IssueCertificates(dir string) (Certificates, error) {
	files := Certificates{
		CA:     filepath.Join(dir, "ca.pem"),
		Server: filepath.Join(dir, "server.pem"),
		Client: filepath.Join(dir, "client.pem"),
	}
	ca, err := newAuthority(files.CA)
	if err != nil {
		return files, err
	}
	server := &x509.Certificate{Subject: pkix.Name{CommonName: "server"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	if err := ca.issue(server, files.Server); err != nil {
		return files, err
	}
	client := &x509.Certificate{Subject: pkix.Name{CommonName: "rollcall"}}
	return files, ca.issue(client, files.Client)
}

type authority struct {
	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// newAuthority writes the authority's self-signed certificate to path. Its key stays in memory.
func newAuthority(path string) (*authority, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	ca := &authority{key: key, certificate: &x509.Certificate{
		Subject:               pkix.Name{CommonName: "test authority"},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
	}}
	certificatePEM, err := ca.sign(ca.certificate, &key.PublicKey)
	if err != nil {
		return nil, err
	}
	return ca, os.WriteFile(path, certificatePEM, 0o600)
}

// issue writes a new key and its certificate to path.
func (ca *authority) issue(template *x509.Certificate, path string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	certificatePEM, err := ca.sign(template, &key.PublicKey)
	if err != nil {
		return err
	}
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	return os.WriteFile(path, append(keyPEM, certificatePEM...), 0o600)
}

// sign returns a certificate in PEM that is valid for a day.
func (ca *authority) sign(template *x509.Certificate, key *ecdsa.PublicKey) ([]byte, error) {
	template.NotBefore = time.Now().Add(-time.Hour)
	template.NotAfter = time.Now().Add(24 * time.Hour)
	der, err := x509.CreateCertificate(rand.Reader, template, ca.certificate, key, ca.key)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), nil
}
