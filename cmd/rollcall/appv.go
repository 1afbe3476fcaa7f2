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
	"github.com/rollcall-telemetry/rollcall/internal/textfile"
)

// ldapPasswordVariable is no flag, as a command line is for every user of the machine to see.
const ldapPasswordVariable = "ROLLCALL_LDAP_PASSWORD"

type appvFlags struct {
	AppvBasic       bool `group:"App-V login" help:"Take passwords over TLS, and check them in LDAP."`
	AppvReportLogin bool `group:"App-V login" help:"Make reports log in too."`
	domainFlags
}

// domainFlags say where accounts live.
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

func (s *stack) appvLogin() (ingest.AppVLogin, error) {
	f := &s.flags.appvFlags
	switch nobodyLogsIn := f.AppvKeytab == "" && !f.AppvBasic; {
	case f.AppvBasic && len(f.LdapURL) == 0:
		return ingest.AppVLogin{}, errors.New("--appv-basic needs --ldap-url, where it checks passwords")
	case f.AppvBasic && s.flags.TLSCert == "":
		return ingest.AppVLogin{}, errors.New("--appv-basic needs --tls-cert, as passwords are taken only over TLS")
	case nobodyLogsIn && (f.AppvReportLogin || len(f.LdapURL) > 0):
		return ingest.AppVLogin{}, errors.New("--appv-report-login and --ldap-url need a way to log in: --appv-keytab or --appv-basic")
	}
	login, err := f.open()
	if err == nil && f.AppvBasic && login.Home.Realm == "" {
		err = errors.New("--appv-basic needs --appv-realm, as --ldap-base spells no domain")
	}
	if login.Kerberos != nil && !strings.EqualFold(login.Home.Realm, login.Kerberos.Realm()) {
		s.log.Warn().Str("keytab_realm", login.Kerberos.Realm()).Msg("--appv-realm is not the keytab's, so the keytab's own accounts match only by their full names, and get no groups from LDAP")
	}
	if len(f.LdapURL) > 0 && f.LdapBindDN == "" {
		s.log.Warn().Msg("searching the directory anonymously; one that hides its groups' members would unpublish their packages: see --ldap-bind-dn")
	}
	if current := s.catalog.Current(); current != nil && current.AppV != nil && f.AppvKeytab == "" && !f.AppvBasic {
		if err := current.AppV.Prepare(context.Background(), nil, nil); err != nil {
			s.log.Warn().Err(err).Msg("App-V clients will get no packages")
		}
	}
	login.Basic, login.Reports = f.AppvBasic, f.AppvReportLogin
	login.Answers = promauto.With(s.metrics).NewCounterVec(prometheus.CounterOpts{
		Name: "rollcall_ingest_publishing_answers_total", Help: "Answers to App-V clients that asked for packages or a configuration file.",
	}, []string{"result"})
	return login, err
}

func (f *domainFlags) open() (login ingest.AppVLogin, err error) {
	login.Home = account.Home{Realm: f.AppvRealm, NetBIOS: f.AppvDomain}
	if f.AppvKeytab != "" {
		if login.Kerberos, err = kerberos.Open(f.AppvKeytab, time.Now); err != nil {
			return login, fmt.Errorf("--appv-keytab: %w", err)
		}
		login.Home.Realm = cmp.Or(login.Home.Realm, login.Kerberos.Realm())
		// Under its short name every caller would be a stranger, and get an empty list.
		if strings.HasPrefix(strings.ToUpper(login.Kerberos.Realm()), strings.ToUpper(login.Home.Realm)+".") {
			return login, fmt.Errorf("--appv-realm takes a realm's full name, such as %s; its short one is --appv-domain", login.Kerberos.Realm())
		}
	}
	if len(f.LdapURL) > 0 {
		if login.Directory, err = f.directory(); err != nil {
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
	cfg := ldap.Config{
		URLs: f.LdapURL, NoTLS: f.LdapNoTLS, Base: f.LdapBase, BindDN: f.LdapBindDN, BindPassword: os.Getenv(ldapPasswordVariable),
		Timeout: time.Duration(f.LdapTimeout), CacheFor: time.Duration(f.LdapCache), Now: time.Now,
	}
	if f.LdapPasswordFile != "" {
		var err error
		if cfg.BindPassword, err = readPassword("--ldap-password", "", f.LdapPasswordFile); err != nil {
			return nil, err
		}
	}
	if (cfg.BindDN == "") != (cfg.BindPassword == "") {
		return nil, errors.New("--ldap-bind-dn and a password, in --ldap-password-file or " + ldapPasswordVariable + ", go together")
	}
	if f.LdapCA != "" {
		certificates, err := textfile.Read(f.LdapCA)
		if err != nil {
			return nil, fmt.Errorf("--ldap-ca: %w", err)
		}
		if cfg.Roots = x509.NewCertPool(); !cfg.Roots.AppendCertsFromPEM(certificates) {
			return nil, fmt.Errorf("--ldap-ca: %s has no certificate in PEM, which Windows calls Base-64 encoded X.509", f.LdapCA)
		}
	}
	return ldap.New(cfg)
}
