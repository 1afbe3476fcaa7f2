package oidc

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestBearerToken(t *testing.T) {
	s, b := newSite(t, Config{Token: token, ToolToken: "for-the-tools"}), newBrowser(t)
	for _, header := range []string{"Bearer " + token, "bearer  " + token, "Bearer for-the-tools"} {
		b.get(s.url+"/api/v1/status", "Authorization", header).shows(t, "/api/v1/status")
	}
	for _, header := range []string{"", "Bearer", "Bearer " + token[1:], "Bearer " + token + "x", "Basic " + token, token} {
		for _, path := range []string{"/api/v1/status", "/metrics", "/api/v1/status?access_token=" + token} {
			answer := b.get(s.url+path, "Authorization", header)
			answer.refuses(t, http.StatusUnauthorized, `"error"`)
			if !json.Valid([]byte(answer.body)) || !strings.HasPrefix(answer.header.Get("WWW-Authenticate"), "Bearer") {
				t.Errorf("%s with %q: %+v", path, header, answer)
			}
		}
	}
	b.get(s.url+"/assets/console.css").shows(t, "/assets/console.css")
	b.get(s.url+"/assets/../api/v1/status").refuses(t, http.StatusUnauthorized, `"error"`)
}

func TestSignInByFormAndOut(t *testing.T) {
	const asked = "/apps/demo?version=1.0&lang=%22%3E%3Cb%3E"
	s, b := newSite(t, Config{Token: token, ToolToken: "for-the-tools"}), newBrowser(t)
	form := b.get(s.url + asked)
	form.refuses(t, http.StatusUnauthorized, "Sign in")
	if got := form.header.Get("Content-Security-Policy"); !strings.HasPrefix(got, "default-src 'none'") || strings.Contains(got, "unsafe") {
		t.Errorf("the policy is %q", got)
	}
	action := s.url + form.attribute(t, "action=")
	submit := func(given string, headers ...string) page {
		return b.do(http.MethodPost, action, url.Values{"token": {given}, "next": {form.attribute(t, `name="next" value=`)}}, headers...)
	}
	for _, wrong := range []string{"", "a-wrong-guess", "for-the-tools"} {
		form = submit(wrong)
		form.refuses(t, http.StatusUnauthorized, "That is not")
	}
	b.do(http.MethodPost, action+"?token="+token, nil).refuses(t, http.StatusUnauthorized, "That is not")
	submit(token, "Sec-Fetch-Site", "cross-site").refuses(t, http.StatusForbidden, "cross-origin")
	if b.session(s) != "" || strings.Contains(form.body+s.logged(), "for-the-tools") || strings.Contains(s.logged(), "a-wrong-guess") {
		t.Fatalf("a failed sign-in left a session, or was repeated:\n%s\n%s", form.body, s.logged())
	}

	submit(" "+token+"\n", "Origin", s.url).shows(t, asked)
	b.get(s.url+"/api/v1/status").shows(t, "/api/v1/status")

	b.get(s.url + SignOutPath)
	b.do(http.MethodPost, s.url+SignOutPath, nil, "Origin", "https://other.example").refuses(t, http.StatusForbidden, "cross-origin")
	b.get(s.url+"/").shows(t, "/")
	b.do(http.MethodPost, s.url+SignOutPath, nil).refuses(t, http.StatusOK, "Sign in")
	b.get(s.url+"/").refuses(t, http.StatusUnauthorized, "Sign in")
}

func TestCookieAttributes(t *testing.T) {
	for secure, name := range map[bool]string{false: "rollcall_session", true: "__Host-rollcall_session"} {
		s, b := newSite(t, Config{Token: token, Secure: secure}), newBrowser(t)
		b.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		cookie, err := http.ParseSetCookie(b.do(http.MethodPost, s.url+signInPath, url.Values{"token": {token}}).header.Get("Set-Cookie"))
		if err != nil || cookie.Name != name || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || cookie.Secure != secure ||
			cookie.MaxAge != 3600 || cookie.Path != "/" || strings.Contains(cookie.Value, token) {
			t.Fatalf("secure=%t: got %v, %v", secure, cookie, err)
		}
		newBrowser(t).get(s.url+"/", "Cookie", name+"="+cookie.Value).shows(t, "/")
	}
}

func TestASessionHoldsOnEveryNodeUntilItEnds(t *testing.T) {
	s, b := newSite(t, Config{Token: token}), newBrowser(t)
	b.do(http.MethodPost, s.url+signInPath, url.Values{"token": {token}}).shows(t, "/")
	with := func(at *site, session string) page {
		return newBrowser(t).get(at.url+"/", "Cookie", sessionCookie+"="+session)
	}
	session := b.session(s)
	with(newSite(t, Config{Token: token}), session).shows(t, "/")
	with(newSite(t, Config{Token: token + "2"}), session).refuses(t, http.StatusUnauthorized, "Sign in")
	with(s, "9"+session).refuses(t, http.StatusUnauthorized, "Sign in")
	with(s, session[:len(session)-1]).refuses(t, http.StatusUnauthorized, "Sign in")
	s.ahead.Store(int64(58 * time.Minute))
	with(s, session).shows(t, "/")
	s.ahead.Store(int64(time.Hour))
	with(s, session).refuses(t, http.StatusUnauthorized, "Sign in")
}

func TestAnyChangeSpoilsASession(t *testing.T) {
	key, now := newSessionKey(token), time.Unix(1_800_000_000, 0)
	rapid.Check(t, func(t *rapid.T) {
		session := key.issue(now.Add(time.Duration(rapid.IntRange(1, 1e6).Draw(t, "seconds")) * time.Second))
		from := rapid.IntRange(0, len(session)).Draw(t, "from")
		to := rapid.IntRange(from, len(session)).Draw(t, "to")
		changed := session[:from] + rapid.StringMatching(`[0-9A-Za-z.+=_-]{0,3}`).Draw(t, "with") + session[to:]
		if key.verifies(changed, now) != (changed == session) {
			t.Fatalf("%q, from %q", changed, session)
		}
	})
}

func TestReturnsOnlyToThisSite(t *testing.T) {
	for next, want := range map[string]string{
		"/appv?user=CORP%5Cann": "/appv?user=CORP%5Cann", `/appv?user=CORP\ann`: "/appv?user=CORP%5Cann",
		"": "/", "apps": "/", "https://other.example/": "/", "//other.example": "/", "///other.example": "/", "javascript:x": "/",
		`/\other.example`: "/%5Cother.example", "/\t/other.example": "/%09/other.example",
		"/auth/oidc": "/", "/x/../auth/callback": "/", "/" + strings.Repeat("a", 3000): "/",
	} {
		if got := localPath(next); got != want {
			t.Errorf("localPath(%.40q) = %.40q, want %q", next, got, want)
		}
	}
}

func FuzzCookies(f *testing.F) {
	f.Add("a.b.c.Lw")
	f.Add("99999999999.AAAA")
	f.Add("/\\/other.example")
	console, _ := url.Parse("https://console.example/auth/callback")
	f.Fuzz(func(t *testing.T, text string) {
		if newSessionKey(token).verifies(text, time.Unix(0, 0)) {
			t.Error("admitted")
		}
		if started := (flow{state: "s", nonce: "n", verifier: "v", next: text}); parseFlow(started.String()) != started {
			t.Error("a flow did not survive its cookie")
		}
		for _, next := range []string{localPath(text), localPath(parseFlow(text).next)} {
			if to, err := console.Parse(next); err != nil || to.Host != console.Host || strings.ContainsAny(next, "\\\t\r\n ") {
				t.Errorf("returns to %q (%v)", next, err)
			}
		}
	})
}
