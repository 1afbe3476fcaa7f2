package oidc

import (
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

// Browsers drop a cookie with the __Host- prefix unless its path is /.
func TestASecureCookieSuitsItsPath(t *testing.T) {
	for basePath, want := range map[string]string{
		"":          "__Host-rollcall_session=x; Path=/;",
		"/rollcall": "__Secure-rollcall_session=x; Path=/rollcall;",
	} {
		response := httptest.NewRecorder()
		New(Config{Secure: true, BasePath: basePath}).setCookie(response, sessionCookie, "x", time.Hour)
		if got := response.Header().Get("Set-Cookie"); !strings.HasPrefix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
