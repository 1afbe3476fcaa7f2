package oidc

import (
	"encoding/json"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
)

func startProvider(t *testing.T) *mockoidc.MockOIDC {
	provider, err := mockoidc.NewServer(nil)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err == nil {
		err = provider.Start(listener, nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = provider.Server.Close() })
	return provider
}

func registration(provider *mockoidc.MockOIDC, rules Rules) *OIDC {
	rules.GroupsClaim = "groups"
	return &OIDC{Issuer: provider.Issuer(), ClientID: provider.ClientID, ClientSecret: provider.ClientSecret, Allow: rules}
}

var byDomain = Rules{Domains: []string{"example.com"}}

func analyst() *mockoidc.MockUser {
	return &mockoidc.MockUser{Subject: "1", Email: "analyst@example.com", EmailVerified: true, Groups: []string{"analysts"}}
}

// altered is a user whose ID token the provider gets wrong.
type altered struct {
	*mockoidc.MockUser
	alter func(*mockoidc.IDTokenClaims)
}

func (u altered) Claims(scopes []string, claims *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	u.alter(claims)
	return u.MockUser.Claims(scopes, claims)
}

// terse is a user whose ID token has no groups, which only the userinfo route tells.
type terse struct{ *mockoidc.MockUser }

func (terse) Claims(_ []string, claims *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	return claims, nil
}

// signIn asks for a page, and follows the link to the provider.
func (b *browser) signIn(s *site, path string) page {
	b.t.Helper()
	form := b.get(s.url + path)
	form.refuses(b.t, http.StatusUnauthorized, "Sign in")
	return b.get(form.attribute(b.t, `class="button primary" href=`))
}

func setParameter(path, name, value string) func(*url.URL) {
	return func(u *url.URL) {
		if u.Path == path {
			query := u.Query()
			query.Set(name, value)
			u.RawQuery = query.Encode()
		}
	}
}

func TestOIDCSignIn(t *testing.T) {
	const asked = "/apps/demo?version=1.0&from=2026-03-01"
	provider := startProvider(t)
	s, b := newSite(t, Config{OIDC: registration(provider, byDomain)}), newBrowser(t)
	provider.QueueUser(analyst())
	var authorize url.Values
	var callback string
	b.alter = func(u *url.URL) {
		switch u.Path {
		case mockoidc.AuthorizationEndpoint:
			authorize = u.Query()
		case callbackPath:
			callback = u.String()
		}
	}
	b.signIn(s, asked).shows(t, asked)
	if authorize.Get("code_challenge_method") != "S256" || len(authorize.Get("code_challenge")) != 43 || authorize.Get("scope") != "openid email" {
		t.Errorf("the request to the provider was %v", authorize)
	}
	b.get(callback).refuses(t, http.StatusBadRequest, "expired")
	newBrowser(t).get(callback).refuses(t, http.StatusBadRequest, "expired")

	with := func(at *site, session string) page {
		return newBrowser(t).get(at.url+"/api/v1/status", "Cookie", sessionCookie+"="+session)
	}
	session := b.session(s)
	with(newSite(t, Config{Token: token, OIDC: registration(provider, byDomain)}), session).shows(t, "/api/v1/status")
	with(newSite(t, Config{OIDC: registration(provider, Rules{Groups: []string{"admins"}})}), session).refuses(t, http.StatusUnauthorized, "sign in")
	with(s, "9"+session).refuses(t, http.StatusUnauthorized, "sign in")
	// There is no token here, and that must not work as an empty one.
	with(s, sessionKey(nil).issue(time.Now().Add(time.Hour))).refuses(t, http.StatusUnauthorized, "sign in")
	newBrowser(t).get(s.url+"/api/v1/status", "Authorization", "Bearer ").refuses(t, http.StatusUnauthorized, "sign in")
	newBrowser(t).do(http.MethodPost, s.url+signInPath, url.Values{"token": {""}}).refuses(t, http.StatusUnauthorized, "That is not")
	s.ahead.Store(int64(time.Hour))
	with(s, session).refuses(t, http.StatusUnauthorized, "sign in")

	s.ahead.Store(0)
	provider.QueueUser(analyst())
	newBrowser(t).get(s.url+oidcPath+"?next=//other.example/").shows(t, "/")
}

func TestOIDCRefusals(t *testing.T) {
	provider := startProvider(t)
	token := func(alter func(*mockoidc.IDTokenClaims)) mockoidc.User { return altered{analyst(), alter} }
	for name, c := range map[string]struct {
		user   mockoidc.User
		alter  func(*url.URL)
		secret string
		status int
		logged string
	}{
		"wrong state":     {user: analyst(), alter: setParameter(callbackPath, "state", "other"), status: 400},
		"no state":        {user: analyst(), alter: setParameter(callbackPath, "state", ""), status: 400},
		"declined":        {user: analyst(), alter: setParameter(callbackPath, "error", "<access_denied>"), status: 403},
		"wrong code":      {user: analyst(), alter: setParameter(callbackPath, "code", "other"), status: 502, logged: "invalid_grant"},
		"wrong challenge": {user: analyst(), alter: setParameter(mockoidc.AuthorizationEndpoint, "code_challenge", "other"), status: 502, logged: "invalid_grant"},
		"wrong secret":    {user: analyst(), secret: "not-the-client-secret", status: 502, logged: "invalid_client"},
		"wrong nonce":     {user: token(func(c *mockoidc.IDTokenClaims) { c.Nonce = "other" }), status: 502, logged: "nonce"},
		"no nonce":        {user: token(func(c *mockoidc.IDTokenClaims) { c.Nonce = "" }), status: 502, logged: "nonce"},
		"wrong audience":  {user: token(func(c *mockoidc.IDTokenClaims) { c.Audience = []string{"other"} }), status: 502, logged: "audience"},
		"wrong issuer":    {user: token(func(c *mockoidc.IDTokenClaims) { c.Issuer = "https://other.example" }), status: 502, logged: "different provider"},
		"expired token":   {user: token(func(c *mockoidc.IDTokenClaims) { c.ExpiresAt.Time = time.Unix(1e9, 0) }), status: 502, logged: "expired"},
		"not allowed":     {user: &mockoidc.MockUser{Subject: "2", Email: "<b>@example.org", EmailVerified: true}, status: 403, logged: "example.org"},
		"not verified":    {user: &mockoidc.MockUser{Subject: "3", Email: "analyst@example.com"}, status: 403, logged: `"email_verified":false`},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := registration(provider, byDomain)
			if c.secret != "" {
				cfg.ClientSecret = c.secret
			}
			s, b := newSite(t, Config{OIDC: cfg}), newBrowser(t)
			provider.QueueUser(c.user)
			b.alter = c.alter
			answer := b.signIn(s, "/")
			answer.refuses(t, c.status, `role="alert"`)
			b.get(s.url+"/").refuses(t, http.StatusUnauthorized, "Sign in")
			if !strings.Contains(s.logged(), c.logged) || strings.Contains(s.logged()+answer.body, cfg.ClientSecret) {
				t.Errorf("want %q and no secret in the log: %s", c.logged, s.logged())
			}
			if strings.Contains(answer.body, "<b>") || strings.Contains(answer.body, "<access") {
				t.Errorf("text became markup:\n%s", answer.body)
			}
		})
	}
}

func TestGroupsComeFromTheTokenOrFromUserinfo(t *testing.T) {
	provider := startProvider(t)
	s := newSite(t, Config{OIDC: registration(provider, Rules{Groups: []string{"analysts"}})})
	for _, user := range []mockoidc.User{analyst(), terse{analyst()}} {
		provider.QueueUser(user)
		newBrowser(t).signIn(s, "/").shows(t, "/")
	}
}

func TestAProviderThatIsDownIsAskedAgain(t *testing.T) {
	provider := startProvider(t)
	s, b := newSite(t, Config{Token: token, OIDC: registration(provider, byDomain)}), newBrowser(t)
	for range 2 {
		provider.QueueError(&mockoidc.ServerError{Code: http.StatusServiceUnavailable, Error: "down"})
	}
	if s.CheckProvider(t.Context()); !strings.Contains(s.logged(), "--oidc-issuer") {
		t.Errorf("no warning in: %s", s.logged())
	}
	b.signIn(s, "/").refuses(t, http.StatusServiceUnavailable, "cannot be reached")
	b.get(s.url+"/", "Authorization", "Bearer "+token).shows(t, "/")
	provider.QueueUser(analyst())
	b.signIn(s, "/").shows(t, "/")
}

func TestRules(t *testing.T) {
	rules := Rules{Emails: []string{"Lead@example.org"}, Domains: []string{"work.example"}, Groups: []string{"ops"}, GroupsClaim: "roles"}
	for text, want := range map[string]bool{
		`{"email":"lead@EXAMPLE.org","email_verified":true}`:         true,
		`{"email":"a@Work.example","email_verified":"true"}`:         true,
		`{"roles":["dev","ops"]}`:                                    true,
		`{"roles":"ops"}`:                                            true,
		`{"email":"lead@example.org"}`:                               false,
		`{"email":"a@work.example","email_verified":"false"}`:        false,
		`{"email":"other@example.org","email_verified":true}`:        false,
		`{"email":"a@network.example","email_verified":true}`:        false,
		`{"email":"a@sub.work.example","email_verified":true}`:       false,
		`{"email":"a@work.example@b.example","email_verified":true}`: false,
		`{"email":"a@wor\u212a.example","email_verified":true}`:      false,
		`{"email":"work.example","email_verified":true}`:             false,
		`{"roles":["Ops"],"groups":["ops"]}`:                         false,
		`{"roles":{"ops":true},"email":7}`:                           false,
		`{}`:                                                         false,
	} {
		var person claims
		if err := json.Unmarshal([]byte(text), &person); err != nil || rules.allows("https://login.example.com", person) != want {
			t.Errorf("%s: want %t (%v)", text, want, err)
		}
		if anyone := (Rules{Anyone: true}); !anyone.allows(GoogleIssuer, person) {
			t.Errorf("%s is not anyone", text)
		}
	}
}
