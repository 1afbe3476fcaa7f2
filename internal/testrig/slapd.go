package testrig

import (
	"crypto/x509"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

// The directory's base, and the account that may search it. Its password is Password("reader").
const (
	DirectoryBase   = "dc=corp,dc=example,dc=com"
	DirectoryReader = "cn=reader," + DirectoryBase
)

//go:embed slapd_entries.ldif
var directoryEntries string

// Slapd is OpenLDAP on loopback, with the entries of slapd_entries.ldif. It needs Debian's slapd and openssl.
type Slapd struct {
	*Process
	// URL offers StartTLS, and TLSURL is ldaps.
	URL, TLSURL string
	// Certificate is self-signed, and is valid for 127.0.0.1 and ServiceHost. Roots holds it.
	Certificate, Key string
	Roots            *x509.CertPool
}

// StartSlapd runs a directory until the test ends.
func StartSlapd(t testing.TB) *Slapd {
	t.Helper()
	dir := t.TempDir()
	address := freeAddress(t)
	s := &Slapd{
		URL:         "ldap://" + freeAddress(t),
		TLSURL:      "ldaps://" + address,
		Certificate: filepath.Join(dir, "certificate.pem"),
		Key:         filepath.Join(dir, "key.pem"),
		Roots:       x509.NewCertPool(),
	}
	runTool(t, nil, "", "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
		"-days", "2", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1,DNS:"+ServiceHost,
		"-out", s.Certificate, "-keyout", s.Key)
	certificate, err := os.ReadFile(s.Certificate)
	require(t, err)
	s.Roots.AppendCertsFromPEM(certificate)

	// Like Active Directory, it takes a name with an empty password for an anonymous bind.
	// The three attributes are Active Directory's too, though here tokenGroups is stored and not computed.
	config := filepath.Join(dir, "slapd.conf")
	require(t, os.WriteFile(config, fmt.Appendf(nil, `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
attributetype ( 1.2.840.113556.1.4.221 NAME 'sAMAccountName' EQUALITY caseIgnoreMatch
  SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )
attributetype ( 1.2.840.113556.1.4.146 NAME 'objectSid' EQUALITY octetStringMatch
  SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
attributetype ( 1.2.840.113556.1.4.1301 NAME 'tokenGroups' EQUALITY octetStringMatch
  SYNTAX 1.3.6.1.4.1.1466.115.121.1.40 )
allow bind_anon_dn
TLSCertificateFile %q
TLSCertificateKeyFile %q
database ldif
suffix %q
directory %q
access to attrs=userPassword by * auth
access to * by dn.exact=%q read by * auth
`, s.Certificate, s.Key, DirectoryBase, dir, DirectoryReader), 0o600))
	runTool(t, nil, directoryEntries, "slapadd", "-f", config)
	s.Process = serve(t, address, nil, "slapd", "-d", "none", "-f", config, "-h", s.URL+" "+s.TLSURL)
	return s
}
