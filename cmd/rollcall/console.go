package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/rollcall-telemetry/rollcall/internal/auth/oidc"
	"github.com/rollcall-telemetry/rollcall/internal/storage/database"
	"github.com/rollcall-telemetry/rollcall/internal/storage/kafka"
	"github.com/rollcall-telemetry/rollcall/query"
)

type consoleFlags struct {
	ConsoleURL string `group:"Console" help:"The console as browsers reach it, such as https://rollcall.example.com. OIDC returns there." placeholder:"URL"`
	tokenFlags
	ConsoleSession   duration `group:"Console" help:"How long a sign-in lasts." default:"12h"`
	ConsoleNoAuth    bool     `group:"Console" help:"Let anyone who reaches --console read the counts, on any address and by any host name."`
	PseudonymKey     string   `group:"Console" help:"Show App-V user names as pseudonyms made with this key; better given in the environment or a file." placeholder:"SECRET"`
	PseudonymKeyFile string   `group:"Console" help:"A file that holds that key." placeholder:"FILE"`
	oidcFlags
}

// console is the console's port, and who may read what there.
type console struct {
	listener     net.Listener
	url          string      // for people
	guard        *oidc.Guard // nil if there is no login
	toolToken    string      // for `rollcall report` on this machine; new at each start
	pseudonymKey []byte
}

func (s *stack) listenConsole(ctx context.Context) (*console, error) {
	f := s.flags
	token, tokenErr := f.token()
	provider, providerErr := f.oidc()
	key, keyErr := readSecret("--pseudonym-key", f.PseudonymKey, f.PseudonymKeyFile)
	if err := errors.Join(tokenErr, providerErr, keyErr); err != nil {
		return nil, err
	}
	listener, err := s.listen(ctx, "--console", f.Console)
	if err != nil {
		return nil, err
	}
	if listener, err = s.secure(listener); err != nil {
		return nil, err
	}
	c := &console{listener: listener, url: s.urlOf(listener)}
	if key != "" {
		c.pseudonymKey = []byte(key)
	}
	var publicURL string
	if f.ConsoleURL != "" {
		if publicURL, err = parseConsoleURL("--console-url", f.ConsoleURL); err != nil {
			return nil, err
		}
		c.url = publicURL
	}

	address, _ := listener.Addr().(*net.TCPAddr)
	local, hasLogin := address != nil && address.IP.IsLoopback(), token != "" || provider != nil
	switch {
	case hasLogin && f.ConsoleNoAuth:
		return nil, errors.New("--console-no-auth contradicts --console-token and --oidc-issuer: pass it or them")
	case !hasLogin && !local && !f.ConsoleNoAuth:
		return nil, fmt.Errorf("--console %s would show the counts and user names to the network with no login: "+
			"set --console-token or --oidc-issuer, or pass --console-no-auth if something else guards it", f.Console)
	case !hasLogin:
		return c, nil
	case provider != nil && !local && publicURL == "":
		return nil, errors.New("OIDC needs --console-url, the address to which the provider sends browsers back")
	}

	secure := strings.HasPrefix(c.url, "https:")
	if !local && !secure {
		s.log.Warn().Msg("the console's token and cookies cross the network in clear: use --tls-cert, or a proxy and an https --console-url")
	}
	c.toolToken = rand.Text()
	c.guard = oidc.New(oidc.Config{
		Token: token, ToolToken: c.toolToken, OIDC: provider, URL: c.url, Secure: secure,
		SessionLength: time.Duration(f.ConsoleSession), Now: time.Now, Log: s.logger("login"),
	})
	return c, nil
}

// startQuery comes after the other roles have added their readiness checks, as it serves them.
// cfg has what only `up` knows.
func (s *stack) startQuery(ctx context.Context, c *console, topic kafka.Config, db database.Config, cfg query.Config) *query.Server {
	cfg.Database, cfg.Kafka, cfg.AppName = db, topic, s.appName
	cfg.LocalOnly, cfg.Simulated, cfg.PseudonymKey = c.guard == nil && !s.flags.ConsoleNoAuth, s.demo != nil, c.pseudonymKey
	cfg.Now, cfg.Log, cfg.Metrics = time.Now, s.logger("query"), s.metrics
	if c.guard != nil {
		cfg.SignOutPath = oidc.SignOutPath
		s.start(ctx, "the login", func(ctx context.Context) error {
			c.guard.CheckProvider(ctx)
			<-ctx.Done()
			return nil
		})
	}
	role := query.New(cfg)
	s.checks = append(s.checks, role.Ready)
	s.start(ctx, "query", role.Run)
	handler := s.withMetrics(role.Handler())
	if cfg.LocalOnly {
		handler = query.LocalOnly(handler) // The metrics hold figures by app.
	}
	s.serve(ctx, c.listener, handler, c.guard)
	s.log.Info().Str("role", "query").Stringer("address", c.listener.Addr()).Msg("serving the console and the API")
	return role
}
