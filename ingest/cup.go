package ingest

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

// proof holds what is needed to sign a response with CUP, the Client Update Protocol, after the request's body has
// been released. If neither key nor rsa is set, the response is not signed.
type proof struct {
	key         *cup.Key
	cup2key     []byte
	requestHash [sha256.Size]byte

	rsa *cup.RSAExchange
}

// prepareProof reads the request's CUP parameters, if it has any, into p.
func (s *Server) prepareProof(ctx *fasthttp.RequestCtx, body *body, p *proof) *refusal {
	if len(ctx.URI().QueryString()) == 0 {
		return nil
	}
	args := ctx.QueryArgs()
	p.cup2key = args.Peek("cup2key")
	if len(p.cup2key) == 0 {
		return s.prepareRSAProof(ctx, body, p)
	}
	if s.cfg.CUPKeys == nil {
		s.metrics.cupUnsigned.Inc()
		s.warn(noCUPKeys, "")
		return nil
	}
	var err error
	p.key, err = s.cfg.CUPKeys.Find(p.cup2key)
	if err != nil {
		return s.refuseCUP(err)
	}
	p.requestHash = sha256.Sum256(body.bytes)
	// A body that was not read to its end cannot be hashed. It will be refused, so the client's hash is safe to use.
	if stated := args.Peek("cup2hreq"); !body.complete && len(stated) == 2*sha256.Size {
		_, _ = hex.Decode(p.requestHash[:], stated) // A wrong hash gives a proof that the client rejects.
	}
	return nil
}

// prepareRSAProof does the same for the older RSA form of CUP, which a client asks for with the parameter w.
func (s *Server) prepareRSAProof(ctx *fasthttp.RequestCtx, body *body, p *proof) *refusal {
	// The client adds its w to the end of the update URL, which may have a w of its own. Only CUP's has a colon.
	values := ctx.QueryArgs().PeekMulti("w")
	if len(values) == 0 {
		return nil
	}
	w := values[len(values)-1]
	if !bytes.Contains(w, []byte(":")) {
		return nil
	}
	var err error
	p.rsa, err = s.cfg.CUPKeys.BeginRSA(cup.RSARequest{
		W:       w,
		URL:     urlWithoutSchemeAndPort(ctx),
		Body:    body.bytes,
		IfMatch: ctx.Request.Header.Peek(fasthttp.HeaderIfMatch),
		Cookie:  ctx.Request.Header.Cookie(cup.CookieName),
	})
	switch {
	case errors.Is(err, cup.ErrNoRSAKey):
		s.metrics.cupNoRSAKey.Inc()
		s.warn(noCUPRSAKey, "")
	case err != nil:
		return s.refuseCUP(err)
	}
	return nil
}

// urlWithoutSchemeAndPort spells the request's URL as the client does for its hash, with nothing normalised.
func urlWithoutSchemeAndPort(ctx *fasthttp.RequestCtx) []byte {
	host := ctx.Request.Header.Host()
	if colon := bytes.LastIndexByte(host, ':'); colon > bytes.LastIndexByte(host, ']') {
		host = host[:colon]
	}
	return slices.Concat([]byte("//"), host, ctx.URI().PathOriginal(), []byte("?"), ctx.URI().QueryString())
}

func (s *Server) refuseCUP(err error) *refusal {
	if errors.Is(err, cup.ErrUnknownKey) {
		s.warn(unknownCUPKey, err.Error())
		return &refusal{
			status: fasthttp.StatusBadRequest,
			reason: unknownCUPKey.reason,
			detail: err.Error(),
		}
	}
	return &refusal{
		status: fasthttp.StatusBadRequest,
		reason: "malformed",
		detail: err.Error(),
	}
}

// sign adds the proof to the finished response in ctx.
func (s *Server) sign(ctx *fasthttp.RequestCtx, p *proof) {
	switch {
	case p.key != nil:
		// Refusals are signed too: the Rust client reads no X-Retry-After from a response that it cannot verify.
		s.addSignature(ctx, p)
	case p.rsa != nil && ctx.Response.StatusCode() == fasthttp.StatusOK:
		// This client looks for no proof in a refusal, so a refused request never costs a decryption.
		s.addRSAProof(ctx, p.rsa)
	}
}

func (s *Server) addSignature(ctx *fasthttp.RequestCtx, p *proof) {
	value, err := p.key.AppendProof(nil, p.requestHash, ctx.Response.Body(), p.cup2key)
	if err != nil {
		s.throttledLog.Error().Err(err).Msg("cannot sign an answer")
		return
	}
	s.metrics.cupSigned.Inc()
	ctx.Response.Header.SetBytesV("X-Cup-Server-Proof", value)
	// The Rust client reads only ETag. It has no ML-DSA, whose proof is too long to send twice.
	if p.key.Algorithm() == cup.ECDSA {
		ctx.Response.Header.SetBytesV(fasthttp.HeaderETag, value)
	}
}

func (s *Server) addRSAProof(ctx *fasthttp.RequestCtx, exchange *cup.RSAExchange) {
	result := exchange.Prove(ctx.Response.Body(), s.cfg.Now())
	s.metrics.cupSigned.Inc()
	header := &ctx.Response.Header
	header.Set(fasthttp.HeaderETag, result.ETag)
	header.Set(fasthttp.HeaderCacheControl, "no-store, no-transform") // This client always uses plain HTTP.
	if result.SetCookie != "" {
		header.Set(fasthttp.HeaderSetCookie, result.SetCookie)
	}
	if result.Mismatch {
		s.warn(cupRSAMismatch, "")
	}
}
