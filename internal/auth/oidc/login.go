// Package oidc keeps the console's data from whoever has neither its token nor a sign-in at an
// OpenID Connect provider. It stores nothing, so any node honours a session that another began.
package oidc

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/rollcall-telemetry/rollcall/internal/retry"
)

const (
	// SignOutPath ends a session, by POST.
	SignOutPath  = "/auth/sign-out"
	signInPath   = "/auth/sign-in"
	oidcPath     = "/auth/oidc"
	callbackPath = "/auth/callback"

	// MinSecret is the fewest characters in a secret that signs cookies.
	MinSecret = 16
)

// Config sets up a Guard. It needs a Token, an OIDC or both.
type Config struct {
	// Token admits a request as a bearer token, and a browser through the sign-in form.
	Token string
	// ToolToken, if set, is one more bearer token, which begins no session.
	ToolToken string
	OIDC      *OIDC

	// URL is the console as browsers know it: a scheme and a host, with no final slash.
	URL string
	// Secure keeps cookies to HTTPS.
	Secure bool
	// SessionLength is how long a sign-in lasts.
	SessionLength time.Duration

	Now func() time.Time
	Log zerolog.Logger
}

// Guard admits or refuses requests.
type Guard struct {
	cfg          Config
	byToken      sessionKey // nil without a token
	provider     *provider  // nil without OIDC
	throttledLog zerolog.Logger
}

// New does no I/O.
func New(cfg Config) *Guard {
	g := &Guard{cfg: cfg, throttledLog: retry.Throttle(cfg.Log)}
	if cfg.Token != "" {
		g.byToken = newSessionKey(cfg.Token, "token")
	}
	if cfg.OIDC != nil {
		g.provider = newProvider(*cfg.OIDC, cfg.URL+callbackPath, cfg.Now)
	}
	return g
}

// Admits reports whether r has credentials.
func (g *Guard) Admits(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if token = strings.TrimSpace(token); strings.EqualFold(scheme, "Bearer") && (matches(token, g.cfg.Token) || matches(token, g.cfg.ToolToken)) {
		return true
	}
	for _, cookie := range r.CookiesNamed(g.cookieName(sessionCookie)) {
		if g.byToken.admits(cookie.Value, g.cfg.Now()) || g.provider != nil && g.provider.key.admits(cookie.Value, g.cfg.Now()) {
			return true
		}
	}
	return false
}

// matches compares hashes, so that its time tells not even the length. Nothing matches an empty secret.
func matches(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}

// Protect adds the sign-in to console. Of console's own routes, only the assets stay open.
func (g *Guard) Protect(console http.Handler) http.Handler {
	forms := http.NewCrossOriginProtection()
	if g.cfg.URL != "" {
		_ = forms.AddTrustedOrigin(g.cfg.URL) // A proxy may change Host. A bad URL only stays untrusted.
	}
	mux := http.NewServeMux()
	mux.Handle("GET /assets/", console)
	mux.HandleFunc("GET "+signInPath, func(w http.ResponseWriter, r *http.Request) {
		if g.Admits(r) {
			redirect(w, "/")
			return
		}
		g.showSignIn(w, http.StatusOK, "/", "")
	})
	mux.Handle("POST "+signInPath, forms.Handler(http.HandlerFunc(g.signInByToken)))
	mux.Handle("POST "+SignOutPath, forms.Handler(http.HandlerFunc(g.signOut)))
	if g.provider != nil {
		mux.HandleFunc("GET "+oidcPath, g.leaveForProvider)
		mux.HandleFunc("GET "+callbackPath, g.returnFromProvider)
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		switch {
		case g.Admits(r):
			console.ServeHTTP(w, r)
		case strings.HasPrefix(r.URL.Path, "/api/") || r.URL.Path == "/metrics":
			g.refuseProgram(w, r)
		default:
			g.showSignIn(w, http.StatusUnauthorized, r.URL.RequestURI(), "")
		}
	})
	return mux
}

func (g *Guard) refuseProgram(w http.ResponseWriter, r *http.Request) {
	var answer struct {
		Error string `json:"error"`
	}
	switch {
	case g.cfg.Token == "":
		answer.Error = "sign in to the console first; for programs, the server needs a --console-token"
	case r.Header.Get("Authorization") != "":
		answer.Error = "that is not this console's bearer token"
	default:
		answer.Error = "sign in to the console first, or send its token in the header Authorization: Bearer TOKEN"
	}
	writeHeader(w, http.StatusUnauthorized, "application/json")
	_ = json.NewEncoder(w).Encode(answer) // The client has left.
}

func (g *Guard) signInByToken(w http.ResponseWriter, r *http.Request) {
	const maxForm = 16 << 10
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(10 * time.Second)) // Only a test's recorder has none.
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	// The body alone is read: a token in a URL would end up in histories and proxies' logs.
	next := r.PostFormValue("next")
	if !matches(strings.TrimSpace(r.PostFormValue("token")), g.cfg.Token) {
		g.throttledLog.Warn().Msg("a sign-in had the wrong token")
		g.showSignIn(w, http.StatusUnauthorized, next, "That is not this console's token.")
		return
	}
	g.beginSession(w, g.byToken, next)
}

func (g *Guard) beginSession(w http.ResponseWriter, key sessionKey, next string) {
	g.setCookie(w, sessionCookie, key.issue(g.cfg.Now().Add(g.cfg.SessionLength)), g.cfg.SessionLength)
	redirect(w, localPath(next))
}

func (g *Guard) signOut(w http.ResponseWriter, _ *http.Request) {
	g.dropCookie(w, sessionCookie)
	redirect(w, signInPath)
}
