package oidc

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

// OIDC names a provider, and this console's registration there.
type OIDC struct {
	Issuer, ClientID string
	// ClientSecret also signs the sessions.
	ClientSecret string
	Allow        Rules
}

// provider is asked nothing until it is needed, so the process starts while it is down.
type provider struct {
	OIDC
	redirectURL string
	key         sessionKey
	now         func() time.Time
	http        *http.Client
	discovered  atomic.Pointer[endpoints]
}

type endpoints struct {
	*oidc.Provider
	oauth    oauth2.Config
	verifier *oidc.IDTokenVerifier
}

func newProvider(cfg OIDC, redirectURL string, now func() time.Time) *provider {
	sorted := func(list []string) string { return fmt.Sprintf("%q", slices.Sorted(slices.Values(list))) }
	rules := cfg.Allow
	return &provider{
		OIDC: cfg, redirectURL: redirectURL, now: now, http: &http.Client{Timeout: 10 * time.Second},
		key: newSessionKey(cfg.ClientSecret, "oidc", cfg.Issuer, cfg.ClientID,
			sorted(rules.Emails), sorted(rules.Domains), sorted(rules.Groups), rules.GroupsClaim, fmt.Sprint(rules.Anyone)),
	}
}

func (p *provider) discover(ctx context.Context) (*endpoints, error) {
	if known := p.discovered.Load(); known != nil {
		return known, nil
	}
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, p.http), p.Issuer)
	if err != nil {
		return nil, fmt.Errorf("read the provider's configuration: %.300s", err.Error()) // It may quote a whole error page.
	}
	var offered claims
	if err := found.Claims(&offered); err != nil {
		return nil, err
	}
	// Some providers send groups only for a scope of that name, and others refuse a scope that they do not know.
	scopes := []string{oidc.ScopeOpenID, "email"}
	for _, scope := range []string{"groups", p.Allow.GroupsClaim} {
		if len(p.Allow.Groups) > 0 && slices.Contains(offered.list("scopes_supported"), scope) && !slices.Contains(scopes, scope) {
			scopes = append(scopes, scope)
		}
	}
	p.discovered.CompareAndSwap(nil, &endpoints{
		Provider: found, verifier: found.Verifier(&oidc.Config{ClientID: p.ClientID, Now: p.now}),
		oauth: oauth2.Config{ClientID: p.ClientID, ClientSecret: p.ClientSecret, Endpoint: found.Endpoint(), RedirectURL: p.redirectURL, Scopes: scopes},
	})
	return p.discovered.Load(), nil
}

// redeem finds out who a code stands for, and whether the rules let them in.
func (p *provider) redeem(ctx context.Context, code string, try attempt) (person claims, allowed bool, err error) {
	ctx = oidc.ClientContext(ctx, p.http)
	at, err := p.discover(ctx)
	if err != nil {
		return nil, false, err
	}
	tokens, err := at.oauth.Exchange(ctx, code, oauth2.VerifierOption(try.verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// The rest of the answer may repeat our secret.
		return nil, false, fmt.Errorf("the provider refused the code or the client secret: status %d, error %.64q", refusal.Response.StatusCode, refusal.ErrorCode)
	} else if err != nil {
		return nil, false, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	id, err := at.verifier.Verify(ctx, raw)
	if err == nil {
		err = id.Claims(&person)
	}
	switch party := person.text("azp"); {
	case err != nil:
		return nil, false, err
	case !matches(id.Nonce, try.nonce):
		return nil, false, errors.New("the ID token has the nonce of another sign-in")
	case party != "" && party != p.ClientID:
		return nil, false, errors.New("the ID token was issued to another client")
	case p.Allow.allow(person):
		return person, true, nil
	}

	// A provider may keep the email and the groups out of the ID token.
	var more claims
	if info, err := at.UserInfo(ctx, oauth2.StaticTokenSource(tokens)); err == nil && info.Subject == id.Subject &&
		info.Claims(&more) == nil && p.Allow.allow(more) {
		return more, true, nil
	}
	return person, false, nil
}
