package oidc

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

const attemptLength = 15 * time.Minute

// attempt is a sign-in at the provider that is under way, kept in a cookie. That is not signed: it only
// ties the return to the browser that left, and a signature that anyone can get would help to guess the secret.
type attempt struct{ state, nonce, verifier, next string }

func (a attempt) String() string {
	return strings.Join([]string{a.state, a.nonce, a.verifier, base64.RawURLEncoding.EncodeToString([]byte(a.next))}, ".")
}

// parseAttempt returns the zero attempt, which matches no state, for anything that String did not write.
func parseAttempt(text string) attempt {
	parts := strings.SplitN(text, ".", 4)
	if len(parts) != 4 {
		return attempt{}
	}
	next, err := base64.RawURLEncoding.DecodeString(parts[3])
	if err != nil {
		return attempt{}
	}
	return attempt{parts[0], parts[1], parts[2], string(next)}
}

// CheckProvider warns in the log if the provider cannot be reached. Each sign-in tries again.
func (g *Guard) CheckProvider(ctx context.Context) {
	if g.provider == nil {
		return
	}
	if _, err := g.provider.discover(ctx); err != nil && ctx.Err() == nil {
		g.cfg.Log.Warn().Err(err).Msg("nobody can sign in until --oidc-issuer answers")
	}
}

func (g *Guard) leaveForProvider(w http.ResponseWriter, r *http.Request) {
	try := attempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), localPath(r.URL.Query().Get("next"))}
	at, err := g.provider.discover(r.Context())
	if err != nil {
		g.throttledLog.Warn().Err(err).Msg("a sign-in failed")
		g.showSignIn(w, http.StatusServiceUnavailable, try.next, "The sign-in provider cannot be reached. Try again in a moment; the server's log has the cause.")
		return
	}
	g.setCookie(w, attemptCookie, try.String(), attemptLength)
	redirect(w, at.oauth.AuthCodeURL(try.state, oidc.Nonce(try.nonce), oauth2.S256ChallengeOption(try.verifier)))
}

func (g *Guard) returnFromProvider(w http.ResponseWriter, r *http.Request) {
	var try attempt
	if cookie, err := r.Cookie(g.cookieName(attemptCookie)); err == nil {
		try = parseAttempt(cookie.Value)
	}
	answer := r.URL.Query()
	if !matches(answer.Get("state"), try.state) {
		g.showSignIn(w, http.StatusBadRequest, try.next, "That sign-in has expired, or began in another tab or browser. Try again.")
		return
	}
	g.dropCookie(w, attemptCookie)
	if code := answer.Get("error"); code != "" {
		g.showSignIn(w, http.StatusForbidden, try.next, fmt.Sprintf("The provider did not sign you in: %.64s.", code))
		return
	}

	person, allowed, err := g.provider.redeem(r.Context(), answer.Get("code"), try)
	who := cmp.Or(person.text("email"), person.text("sub"))
	switch {
	case err != nil:
		g.throttledLog.Warn().Err(err).Msg("a sign-in failed")
		g.showSignIn(w, http.StatusBadGateway, try.next, "The provider's answer could not be accepted. Try again; the server's log has the cause.")
	case !allowed:
		g.cfg.Log.Warn().Str("user", who).Bool("email_verified", person.emailVerified()).Msg("refused a user whom no --oidc-allow rule names")
		g.showSignIn(w, http.StatusForbidden, try.next, who+" is not allowed to use this console. Ask whoever runs it.")
	default:
		g.cfg.Log.Info().Str("user", who).Msg("signed in")
		g.beginSession(w, g.provider.key, try.next)
	}
}
