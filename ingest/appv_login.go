package ingest

import (
	"context"
	"encoding/base64"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/valyala/fasthttp"
	"golang.org/x/text/encoding/charmap"

	"github.com/rollcall-telemetry/rollcall/internal/auth/account"
	"github.com/rollcall-telemetry/rollcall/internal/auth/kerberos"
	"github.com/rollcall-telemetry/rollcall/internal/auth/ldap"
)

// AppVLogin says how App-V clients prove who they are. With the zero value, none has to.
// With Kerberos or Basic, every request for packages must.
type AppVLogin struct {
	Home     account.Home
	Kerberos *kerberos.Acceptor
	// Directory has the groups that a ticket lacks.
	Directory *ldap.Directory
	// Basic takes passwords, over TLS only, and checks them in Directory.
	Basic bool
	// Reports must have a credential too. Anyone's will do, as a terminal server reports for all its users.
	Reports bool
	// Answers counts the responses to publishing requests. Its one label is the result.
	Answers *prometheus.CounterVec
}

func (l *AppVLogin) required() bool {
	return l.Kerberos != nil || l.Basic
}

var (
	// Every login begins with this refusal, so it is counted apart from failed logins.
	loginRequired = refusal{
		status: fasthttp.StatusUnauthorized,
		reason: "login_required",
		detail: "log in with one of the schemes in WWW-Authenticate",
	}
	directoryDown = refusal{
		status: fasthttp.StatusServiceUnavailable,
		reason: "directory_error",
		detail: "the directory cannot be reached, or refused our question; the server's log has the cause",
	}
)

func loginFailed(why string) *refusal {
	return &refusal{
		status: fasthttp.StatusUnauthorized,
		reason: "login_failed",
		detail: why,
	}
}

// authenticate returns the caller, or nil if no login is required. With a 401 it sets the WWW-Authenticate headers.
func (s *Server) authenticate(ctx *fasthttp.RequestCtx) (*account.Caller, *refusal) {
	login := &s.cfg.AppV
	if !login.required() {
		return nil, nil
	}
	caller, refused := s.checkCredential(ctx)
	if refused != nil && refused.status == fasthttp.StatusUnauthorized {
		if login.Kerberos != nil {
			ctx.Response.Header.Add(fasthttp.HeaderWWWAuthenticate, "Negotiate")
		}
		if login.Basic && ctx.IsTLS() {
			ctx.Response.Header.Add(fasthttp.HeaderWWWAuthenticate, `Basic realm="App-V", charset="UTF-8"`)
		}
	}
	return caller, refused
}

func (s *Server) checkCredential(ctx *fasthttp.RequestCtx) (*account.Caller, *refusal) {
	login := &s.cfg.AppV
	scheme, encoded, _ := strings.Cut(string(ctx.Request.Header.Peek(fasthttp.HeaderAuthorization)), " ")
	credential, err := base64.RawStdEncoding.DecodeString(strings.Trim(encoded, " ="))
	scheme = strings.ToLower(scheme)
	switch {
	case (scheme == "basic" || login.Kerberos == nil) && !ctx.IsTLS():
		return nil, loginFailed("a password is taken only over HTTPS")
	case scheme == "":
		return nil, &loginRequired
	case err != nil:
		return nil, loginFailed("the credential in Authorization is not base64")
	case scheme == "basic" && login.Basic:
		return s.checkPassword(credential)
	case scheme == "negotiate" && login.Kerberos != nil:
		return s.checkTicket(ctx, credential)
	case scheme == "ntlm" && login.Kerberos != nil:
		return nil, loginFailed(kerberos.ErrNTLM.Error())
	}
	return nil, loginFailed(loginRequired.detail)
}

func (s *Server) checkTicket(ctx *fasthttp.RequestCtx, token []byte) (*account.Caller, *refusal) {
	caller, reply, err := s.cfg.AppV.Kerberos.Accept(token, s.cfg.AppV.Home)
	if err != nil {
		// The App-V client shows only an error code, so the operator needs the cause here.
		s.throttledLog.Warn().Err(err).Msg("refusing an App-V client's Kerberos token")
		if errors.Is(err, kerberos.ErrBusy) {
			return nil, &refusal{
				status: fasthttp.StatusServiceUnavailable,
				reason: overloaded.reason,
				detail: err.Error(),
			}
		}
		return nil, loginFailed(err.Error())
	}
	if reply != nil {
		ctx.Response.Header.Set(fasthttp.HeaderWWWAuthenticate, "Negotiate "+base64.StdEncoding.EncodeToString(reply))
	}
	// Tells Windows that the next request on this connection needs a token of its own.
	ctx.Response.Header.Set("Persistent-Auth", "false")
	return caller, nil
}

func (s *Server) checkPassword(credential []byte) (*account.Caller, *refusal) {
	if !utf8.Valid(credential) { // Windows sends its own code page, whatever the challenge asks for.
		credential, _ = charmap.Windows1252.NewDecoder().Bytes(credential) // Every byte decodes.
	}
	login := &s.cfg.AppV
	user, password, _ := strings.Cut(string(credential), ":")
	name, err := account.Parse(user)
	if err != nil {
		return nil, loginFailed(ldap.ErrWrongPassword.Error())
	}
	if !login.Home.Has(name) {
		return nil, loginFailed("a password is taken only for an account of " + login.Home.Realm)
	}
	err = login.Directory.CheckPassword(context.Background(), name.Local(), password)
	switch {
	case errors.Is(err, ldap.ErrWrongPassword):
		return nil, loginFailed(err.Error())
	case err != nil:
		s.throttledLog.Error().Err(err).Msg("refusing App-V clients: the directory cannot check passwords")
		return nil, &directoryDown
	}
	return login.Home.Caller(name.Local(), login.Home.Realm, ""), nil
}
