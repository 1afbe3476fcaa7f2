package oidc

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	sessionCookie = "rollcall_session"
	flowCookie    = "rollcall_attempt"
)

// sessionKey signs sessions. A session is the Unix time of its end, a dot, and the signature of that.
type sessionKey []byte

// newSessionKey derives a key from a secret and the access settings, so that a change to either ends every session.
func newSessionKey(secret string, settings ...string) sessionKey {
	return sign([]byte(secret), fmt.Sprintf("rollcall session 1 %q", settings))
}

func sign(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func (k sessionKey) issue(end time.Time) string {
	unix := strconv.FormatInt(end.Unix(), 10)
	return unix + "." + base64.RawURLEncoding.EncodeToString(sign(k, unix))
}

// verifies reports whether k signed the session, and it has not expired. A nil key verifies nothing.
func (k sessionKey) verifies(session string, now time.Time) bool {
	unix, _, _ := strings.Cut(session, ".")
	end, err := strconv.ParseInt(unix, 10, 64)
	if k == nil || err != nil || now.Unix() >= end {
		return false
	}
	expected := k.issue(time.Unix(end, 0))
	return hmac.Equal([]byte(session), []byte(expected))
}

// cookieName adds the __Host- prefix on HTTPS. With it, browsers let no other host of the domain set the cookie.
// They accept that prefix only for the path /, so a console under a path has the weaker __Secure-.
func (g *Guard) cookieName(name string) string {
	switch {
	case !g.cfg.Secure:
		return name
	case g.cfg.BasePath != "":
		return "__Secure-" + name
	default:
		return "__Host-" + name
	}
}

func (g *Guard) setCookie(w http.ResponseWriter, name, value string, life time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name:     g.cookieName(name),
		Value:    value,
		Path:     cmp.Or(g.cfg.BasePath, "/"),
		MaxAge:   int(life / time.Second),
		HttpOnly: true,
		Secure:   g.cfg.Secure,
		// With Strict, browsers would omit it on the return from the provider, and on a link from a chat or a mail.
		SameSite: http.SameSiteLaxMode,
	})
}

func (g *Guard) dropCookie(w http.ResponseWriter, name string) {
	g.setCookie(w, name, "", -time.Second)
}
