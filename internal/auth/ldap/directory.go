// Package ldap reads an account's groups from an LDAP server, such as Active Directory, and checks passwords there.
//
// Each operation opens a connection of its own to the server that last worked, and moves on to the next server if that
// fails. Groups (groups.go) are cached for a short time (cache.go). Passwords are never cached.
package ldap

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"
	"golang.org/x/sync/semaphore"
)

// maxConnections spares the directory when a whole office logs on at once.
const maxConnections = 32

var (
	// ErrUnknownAccount is for a name that has no entry.
	ErrUnknownAccount = errors.New("the directory has no such account under its base")
	// ErrWrongPassword does not tell an unknown user from a wrong password.
	ErrWrongPassword = errors.New("the user name or the password is wrong")
)

// Config says how to reach a directory.
type Config struct {
	// URLs are tried in turn, from the last that worked. With ldap:// StartTLS is required, unless NoTLS is set.
	URLs  []string
	NoTLS bool
	Roots *x509.CertPool // nil for the system's

	// Base holds the accounts and the groups.
	Base string
	// BindDN is empty for anonymous searches.
	BindDN, BindPassword string

	// Timeout is for one operation on one server. Groups are kept for CacheFor.
	Timeout, CacheFor time.Duration
	Now               func() time.Time
}

// Directory is safe for concurrent use. It holds no connection between operations.
type Directory struct {
	cfg     Config
	servers []*url.URL
	// lastGood is the index of the server to try first, so that a dead one costs one timeout and not one per login.
	lastGood    atomic.Int32
	realm       string
	connections *semaphore.Weighted
	cache       cache
}

// New checks cfg, and does no I/O.
func New(cfg Config) (*Directory, error) {
	d := &Directory{cfg: cfg, connections: semaphore.NewWeighted(maxConnections), cache: cache{limit: maxCachedNames}}
	for _, text := range cfg.URLs {
		server, err := url.Parse(strings.TrimSpace(text))
		if err != nil || !isServerURL(server) {
			// The error does not quote the URL, which might hold a password.
			return nil, errors.New("a directory's URL is ldaps://HOST or ldap://HOST, with at most a port")
		}
		d.servers = append(d.servers, server)
	}
	base, err := ldap.ParseDN(cfg.Base)
	if err != nil || len(base.RDNs) == 0 {
		return nil, fmt.Errorf("the directory's base %q is not a name like DC=corp,DC=example,DC=com", cfg.Base)
	}
	if len(d.servers) == 0 {
		return nil, errors.New("a directory needs a URL")
	}
	if (cfg.BindDN == "") != (cfg.BindPassword == "") {
		return nil, errors.New("the directory's bind name and its password go together")
	}
	d.realm = realmOf(base)
	return d, nil
}

func isServerURL(u *url.URL) bool {
	isLDAP := u.Scheme == "ldap" || u.Scheme == "ldaps"
	return isLDAP && u.Hostname() != "" && u.User == nil && len(u.Path) <= len("/")
}

// realmOf turns DC=corp,DC=example,DC=com into CORP.EXAMPLE.COM.
func realmOf(base *ldap.DN) string {
	var labels []string
	for _, rdn := range base.RDNs {
		attribute := rdn.Attributes[0]
		if strings.EqualFold(attribute.Type, "dc") {
			labels = append(labels, strings.ToUpper(attribute.Value))
		}
	}
	return strings.Join(labels, ".")
}

// Realm returns the domain that the base spells, or "".
func (d *Directory) Realm() string { return d.realm }

// CheckPassword returns nil, ErrWrongPassword, or why the directory could not say.
func (d *Directory) CheckPassword(ctx context.Context, name, password string) error {
	if password == "" { // To LDAP that is an anonymous bind, which succeeds.
		return ErrWrongPassword
	}
	err := d.withFailover(ctx, func(conn *ldap.Conn) error {
		entry, err := d.find(conn, name)
		if err != nil {
			return err
		}
		err = conn.Bind(entry.DN, password)
		// Servers differ in how they refuse a locked account, or one with no password.
		if ldap.IsErrorAnyOf(err, ldap.LDAPResultInvalidCredentials, ldap.LDAPResultInappropriateAuthentication,
			ldap.LDAPResultConstraintViolation, ldap.LDAPResultUnwillingToPerform) {
			return ErrWrongPassword
		}
		return err
	})
	if errors.Is(err, ErrUnknownAccount) {
		return ErrWrongPassword
	}
	return err
}

// withFailover runs operation on each server in turn, until one gives a result. An unknown account and a wrong
// password are results, and are not tried elsewhere.
func (d *Directory) withFailover(ctx context.Context, operation func(*ldap.Conn) error) error {
	waiting, cancel := context.WithTimeout(ctx, d.cfg.Timeout)
	defer cancel()
	if d.connections.Acquire(waiting, 1) != nil {
		return errors.New("too many questions are waiting for the directory")
	}
	defer d.connections.Release(1)
	var failures []error
	first := int(d.lastGood.Load())
	for tried := range d.servers {
		i := (first + tried) % len(d.servers)
		server := d.servers[i]
		err := d.runOn(ctx, server, operation)
		if err == nil || errors.Is(err, ErrUnknownAccount) || errors.Is(err, ErrWrongPassword) {
			d.lastGood.Store(int32(i))
			return err
		}
		failures = append(failures, fmt.Errorf("%s: %w", server, err))
	}
	return errors.Join(failures...)
}

// runOn connects and binds to one server, and runs operation there.
func (d *Directory) runOn(ctx context.Context, server *url.URL, operation func(*ldap.Conn) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, d.cfg.Timeout)
	defer cancel()
	defer func() {
		if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = fmt.Errorf("no answer within %s", d.cfg.Timeout)
		}
	}()
	secure := server.Scheme == "ldaps"
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", addressOf(server))
	if err != nil {
		return err
	}
	// The library's own timeout covers neither a TLS handshake nor a search that trickles.
	context.AfterFunc(ctx, func() { _ = socket.Close() })

	tlsConfig := &tls.Config{ServerName: server.Hostname(), RootCAs: d.cfg.Roots}
	transport := socket
	if secure {
		encrypted := tls.Client(socket, tlsConfig)
		if err := encrypted.HandshakeContext(ctx); err != nil {
			return err
		}
		transport = encrypted
	}
	conn := ldap.NewConn(transport, secure)
	conn.Start()
	defer conn.Close()
	if !secure && !d.cfg.NoTLS {
		if err := conn.StartTLS(tlsConfig); err != nil {
			return fmt.Errorf("start TLS: %w", err)
		}
	}
	if d.cfg.BindDN != "" {
		if err := conn.Bind(d.cfg.BindDN, d.cfg.BindPassword); err != nil {
			return fmt.Errorf("bind as %s: %w", d.cfg.BindDN, err)
		}
	}
	return operation(conn)
}

// addressOf returns the server's host and port, which by default is that of its scheme.
func addressOf(server *url.URL) string {
	defaultPort := ldap.DefaultLdapPort
	if server.Scheme == "ldaps" {
		defaultPort = ldap.DefaultLdapsPort
	}
	return net.JoinHostPort(server.Hostname(), cmp.Or(server.Port(), defaultPort))
}
