package oidc

import (
	"net/http"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
)

// googleUser has the claims of a Google account. A personal account has no hosted domain.
type googleUser struct {
	*mockoidc.MockUser
	hostedDomain string
}

func (u googleUser) Claims(_ []string, standard *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	return struct {
		*mockoidc.IDTokenClaims
		Email         string `json:"email"`
		EmailVerified bool   `json:"email_verified"`
		HostedDomain  string `json:"hd,omitempty"`
	}{IDTokenClaims: standard, Email: u.Email, EmailVerified: true, HostedDomain: u.hostedDomain}, nil
}

func TestADomainAtGoogleNeedsTheHostedDomainClaim(t *testing.T) {
	provider := startProvider(t)
	for name, c := range map[string]struct {
		rules        Rules
		hostedDomain string
		allowed      bool
	}{
		"a managed account":           {rules: byDomain, hostedDomain: "Example.com", allowed: true},
		"a personal account":          {rules: byDomain},
		"another organization":        {rules: byDomain, hostedDomain: "example.org"},
		"a personal account, by name": {rules: Rules{Emails: []string{analyst().Email}}, allowed: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, Config{OIDC: registration(provider, c.rules)})
			// Discovery is kept, so the local provider goes on answering under Google's name.
			if _, err := s.provider.discover(t.Context()); err != nil {
				t.Fatal(err)
			}
			s.provider.Issuer = "https://accounts.google.com"

			provider.QueueUser(googleUser{MockUser: analyst(), hostedDomain: c.hostedDomain})
			got := newBrowser(t).signIn(s, "/")
			if c.allowed {
				got.shows(t, "/")
			} else {
				got.refuses(t, http.StatusForbidden, "is not allowed")
			}
		})
	}
}
