package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rollcall-telemetry/rollcall/ingest"
	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/internal/auth/kerberos"
	"github.com/rollcall-telemetry/rollcall/internal/auth/ldap"
	"github.com/rollcall-telemetry/rollcall/internal/cli/secret"
	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// ldapPasswordVariable has no flag, because every user of a machine can see a command line.
const ldapPasswordVariable = "ROLLCALL_LDAP_PASSWORD"

type appvFlags struct {
	AppvBasic       bool `group:"App-V login" help:"Take passwords over TLS, and check them in LDAP."`
	AppvReportLogin bool `group:"App-V login" help:"Make reports log in too."`
	domainFlags
}

// domainFlags say where App-V clients' accounts are: in a Kerberos realm, an LDAP directory or both.
type domainFlags struct {
	AppvKeytab string `group:"App-V login" help:"Take Kerberos tickets for the principals in this keytab." placeholder:"FILE"`
	AppvRealm  string `group:"App-V login" help:"The realm of names that have no domain (default: the keytab's, or what --ldap-base spells)." placeholder:"REALM"`
	AppvDomain string `group:"App-V login" help:"Its NetBIOS name (default: the realm's first label)." placeholder:"NAME"`

	LdapURL          []string `group:"App-V login" help:"Directory servers, of which the next takes over if one fails: ldaps://HOST, or ldap://HOST with StartTLS." placeholder:"URL"`
	LdapBase         string   `group:"App-V login" help:"Where the accounts and groups are, such as DC=corp,DC=example,DC=com." placeholder:"DN"`
	LdapBindDN       string   `group:"App-V login" help:"The account that searches (default: anonymous)." placeholder:"DN"`
	LdapPasswordFile string   `group:"App-V login" help:"A file with its password, unless that is in ROLLCALL_LDAP_PASSWORD." placeholder:"FILE"`
	LdapCA           string   `group:"App-V login" help:"PEM certificates to trust for the directory, in place of the system's." placeholder:"FILE"`
	LdapNoTLS        bool     `group:"App-V login" help:"Skip StartTLS on ldap://, and send passwords in the clear."`
	LdapTimeout      duration `group:"App-V login" help:"Time for each server to answer." default:"5s"`
	LdapCache        duration `group:"App-V login" help:"How long an account's groups are kept." default:"60s"`
}

// offersLogin reports whether App-V clients have a way to log in.
func (f *appvFlags) offersLogin() bool {
	return f.AppvKeytab != "" || f.AppvBasic
}

func (f *flags) checkAppVLogin() error {
	switch {
	case f.AppvBasic && len(f.LdapURL) == 0:
		return errors.New("--appv-basic needs --ldap-url, where it checks passwords")
	case f.AppvBasic && f.TLSCert == "":
		return errors.New("--appv-basic needs --tls-cert, as passwords are taken only over TLS")
	case !f.offersLogin() && (f.AppvReportLogin || len(f.LdapURL) > 0):
		return errors.New("--appv-report-login and --ldap-url need a way to log in: --appv-keytab or --appv-basic")
	}
	return nil
}

// appvLogin returns how ingest authenticates App-V clients.
func (s *stack) appvLogin() (ingest.AppVLogin, error) {
	f := s.flags
	if err := f.checkAppVLogin(); err != nil {
		return ingest.AppVLogin{}, err
	}
	login, err := f.openDomain()
	if err != nil {
		return login, err
	}
	if f.AppvBasic && login.Home.Realm == "" {
		return login, errors.New("--appv-basic needs --appv-realm, as --ldap-base spells no domain")
	}
	s.warnAboutAppVLogin(login)
	login.Basic = f.AppvBasic
	login.Reports = f.AppvReportLogin
	login.Answers = promauto.With(s.metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "rollcall_ingest_publishing_answers_total",
		Help: "Answers to App-V clients that asked for packages or a configuration file.",
	}, []string{"result"})
	return login, nil
}

// warnAboutAppVLogin logs the settings that are allowed, but may leave clients without their packages.
func (s *stack) warnAboutAppVLogin(login ingest.AppVLogin) {
	f := s.flags
	if login.Kerberos != nil && !strings.EqualFold(login.Home.Realm, login.Kerberos.Realm()) {
		s.log.Warn().Str("keytab_realm", login.Kerberos.Realm()).Msg("--appv-realm is not the keytab's, " +
			"so the keytab's own accounts match only by their full names, and get no groups from LDAP")
	}
	if len(f.LdapURL) > 0 && f.LdapBindDN == "" {
		s.log.Warn().Msg("searching the directory anonymously; " +
			"one that hides its groups' members would unpublish their packages: see --ldap-bind-dn")
	}
	current := s.catalog.Current()
	if current != nil && current.AppV != nil && !f.offersLogin() {
		if err := current.AppV.Prepare(context.Background(), nil, nil); err != nil {
			s.log.Warn().Err(err).Msg("App-V clients will get no packages")
		}
	}
}

// openDomain reads the keytab and sets up the directory. The home realm comes from the flag, or else from those two.
func (f *domainFlags) openDomain() (login ingest.AppVLogin, err error) {
	login.Home = account.Home{Realm: f.AppvRealm, NetBIOS: f.AppvDomain}
	if f.AppvKeytab != "" {
		login.Kerberos, err = kerberos.Open(f.AppvKeytab, time.Now)
		if err != nil {
			return login, fmt.Errorf("--appv-keytab: %w", err)
		}
		keytabRealm := login.Kerberos.Realm()
		login.Home.Realm = cmp.Or(login.Home.Realm, keytabRealm)
		// With CORP for CORP.EXAMPLE.COM, every account would seem to be of another realm, and get no packages.
		if strings.HasPrefix(strings.ToUpper(keytabRealm), strings.ToUpper(login.Home.Realm)+".") {
			return login, fmt.Errorf(
				"--appv-realm takes a realm's full name, such as %s; its short one is --appv-domain", keytabRealm)
		}
	}
	if len(f.LdapURL) > 0 {
		login.Directory, err = f.directory()
		if err != nil {
			return login, err
		}
		login.Home.Realm = cmp.Or(login.Home.Realm, login.Directory.Realm())
	}
	return login, nil
}

func (f *domainFlags) directory() (*ldap.Directory, error) {
	if f.LdapBase == "" {
		return nil, errors.New("--ldap-url needs --ldap-base")
	}
	password, err := f.bindPassword()
	if err != nil {
		return nil, err
	}
	if (f.LdapBindDN == "") != (password == "") {
		return nil, fmt.Errorf(
			"--ldap-bind-dn and a password, in --ldap-password-file or %s, go together", ldapPasswordVariable)
	}
	roots, err := f.directoryRoots()
	if err != nil {
		return nil, fmt.Errorf("--ldap-ca: %w", err)
	}
	return ldap.New(ldap.Config{
		URLs:         f.LdapURL,
		NoTLS:        f.LdapNoTLS,
		Roots:        roots,
		Base:         f.LdapBase,
		BindDN:       f.LdapBindDN,
		BindPassword: password,
		Timeout:      time.Duration(f.LdapTimeout),
		CacheFor:     time.Duration(f.LdapCache),
		Now:          time.Now,
	})
}

func (f *domainFlags) bindPassword() (string, error) {
	if f.LdapPasswordFile == "" {
		return os.Getenv(ldapPasswordVariable), nil
	}
	return secret.Read("--ldap-password", "", f.LdapPasswordFile)
}

// directoryRoots returns nil, which stands for the system's authorities, if --ldap-ca is not set.
func (f *domainFlags) directoryRoots() (*x509.CertPool, error) {
	if f.LdapCA == "" {
		return nil, nil
	}
	certificates, err := textfile.Read(f.LdapCA)
	if err != nil {
		return nil, err
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(certificates) {
		return nil, fmt.Errorf("%s has no certificate in PEM, which Windows calls Base-64 encoded X.509", f.LdapCA)
	}
	return roots, nil
}
