package main

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/rollcall-telemetry/rollcall/internal/auth/oidc"
)

type tokenFlags struct {
	ConsoleToken     string `group:"Console" help:"A token that opens the console and its API; better given in the environment or a file." placeholder:"SECRET"`
	ConsoleTokenFile string `group:"Console" help:"A file that holds that token." placeholder:"FILE"`
}

func (f *tokenFlags) token() (string, error) {
	token, err := readSecret("--console-token", f.ConsoleToken, f.ConsoleTokenFile)
	if strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
		return "", errors.New("--console-token: the token must be one line of ASCII, since it travels in a header")
	}
	return token, err
}

type oidcFlags struct {
	OidcIssuer           string   `group:"OpenID Connect" help:"The provider at which people sign in to the console." placeholder:"URL"`
	OidcClientID         string   `group:"OpenID Connect" help:"The console's client id there. Its redirect URL is --console-url and /auth/callback." placeholder:"ID"`
	OidcClientSecret     string   `group:"OpenID Connect" help:"Its secret; better given in the environment or a file." placeholder:"SECRET"`
	OidcClientSecretFile string   `group:"OpenID Connect" help:"A file that holds that secret." placeholder:"FILE"`
	OidcAllowEmails      []string `group:"OpenID Connect" help:"Let in these verified email addresses." placeholder:"ADDRESS"`
	OidcAllowDomains     []string `group:"OpenID Connect" help:"Let in the verified email addresses of these domains." placeholder:"DOMAIN"`
	OidcAllowGroups      []string `group:"OpenID Connect" help:"Let in the members of these groups." placeholder:"GROUP"`
	OidcGroupsClaim      string   `group:"OpenID Connect" help:"The claim that lists a person's groups." default:"groups"`
	OidcAllowAnyone      bool     `group:"OpenID Connect" help:"Let in anyone who has an account at the provider."`
}

// oidc returns nil if no flag asks for it.
func (f *oidcFlags) oidc() (*oidc.OIDC, error) {
	secret, err := readSecret("--oidc-client-secret", f.OidcClientSecret, f.OidcClientSecretFile)
	if err != nil {
		return nil, err
	}
	rules := oidc.Rules{
		Emails: trimmed(f.OidcAllowEmails), Domains: trimmed(f.OidcAllowDomains), Groups: trimmed(f.OidcAllowGroups),
		GroupsClaim: f.OidcGroupsClaim, Anyone: f.OidcAllowAnyone,
	}
	for _, email := range rules.Emails {
		if strings.Index(email, "@") < 1 || strings.ContainsAny(email, "* ;") {
			return nil, fmt.Errorf("--oidc-allow-emails: %q is not one email address; separate several with commas, or see --oidc-allow-domains", email)
		}
	}
	for i, domain := range rules.Domains {
		if rules.Domains[i] = strings.TrimPrefix(domain, "@"); rules.Domains[i] == "" || strings.ContainsAny(rules.Domains[i], "@*/ ;") {
			return nil, fmt.Errorf("--oidc-allow-domains: %q is not one domain like example.com; separate several with commas", domain)
		}
	}
	named := len(rules.Emails)+len(rules.Domains)+len(rules.Groups) > 0
	issuer, err := url.Parse(f.OidcIssuer)
	switch {
	case f.OidcIssuer == "" && f.OidcClientID == "" && secret == "" && !named && !rules.Anyone:
		return nil, nil
	case f.OidcIssuer == "" || f.OidcClientID == "" || secret == "":
		return nil, errors.New("OIDC needs all of --oidc-issuer, --oidc-client-id, and --oidc-client-secret or its file")
	case err != nil || issuer.Host == "" || issuer.User != nil || issuer.Scheme != "https" && (issuer.Scheme != "http" || !isLoopback(issuer.Hostname())):
		return nil, errors.New("--oidc-issuer must be an https URL like https://login.example.com; http will do only on loopback")
	case !named && !rules.Anyone:
		return nil, errors.New("say who may enter with --oidc-allow-emails, --oidc-allow-domains or --oidc-allow-groups, " +
			"or pass --oidc-allow-anyone if every account at the issuer may")
	case named && rules.Anyone:
		return nil, errors.New("--oidc-allow-anyone would make the other --oidc-allow flags meaningless: pass it or them")
	}
	return &oidc.OIDC{Issuer: f.OidcIssuer, ClientID: f.OidcClientID, ClientSecret: secret, Allow: rules}, nil
}

func trimmed(list []string) (kept []string) {
	for _, item := range list {
		if item = strings.TrimSpace(item); item != "" {
			kept = append(kept, item)
		}
	}
	return kept
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return err == nil && address.IsLoopback() || strings.EqualFold(host, "localhost")
}

// parseConsoleURL returns the URL's origin, as a browser would write it.
func parseConsoleURL(flag, text string) (string, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return "", fmt.Errorf("%s must be like https://rollcall.example.com, with no path", flag) // The text may hold a password.
	}
	return u.Scheme + "://" + strings.ToLower(u.Host), nil
}
