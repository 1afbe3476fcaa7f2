package ingest

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"

	"github.com/valyala/fasthttp"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

// proof is what it takes to sign an answer, after the request's body is gone.
type proof struct {
	key         *cup.Key // nil if the answer goes unsigned
	cup2key     []byte
	requestHash [sha256.Size]byte
}

func (s *Server) prepareProof(ctx *fasthttp.RequestCtx, body *body, p *proof) *refusal {
	if len(ctx.URI().QueryString()) == 0 {
		return nil
	}
	args := ctx.QueryArgs()
	if p.cup2key = args.Peek("cup2key"); len(p.cup2key) == 0 {
		if args.Has("w") {
			s.metrics.cupRSA.Inc()
		}
		return nil
	}
	if s.cfg.CUPKeys == nil {
		s.metrics.cupUnsigned.Inc()
		s.throttledLog.Warn().Msg("a client asks for a signed answer, and will reject this one: see --cup-keys")
		return nil
	}
	var err error
	if p.key, err = s.cfg.CUPKeys.Find(p.cup2key); errors.Is(err, cup.ErrUnknownKey) {
		return &refusal{fasthttp.StatusBadRequest, "unknown_cup_key", err.Error()}
	} else if err != nil {
		return &refusal{fasthttp.StatusBadRequest, "malformed", err.Error()}
	}
	p.requestHash = sha256.Sum256(body.bytes)
	// A body that was not read to its end can only be refused, so the client's word for its hash will do.
	if stated := args.Peek("cup2hreq"); !body.complete && len(stated) == 2*sha256.Size {
		_, _ = hex.Decode(p.requestHash[:], stated) // A wrong hash gives a proof that the client rejects.
	}
	return nil
}

// sign covers refusals too: the Rust client reads no X-Retry-After from an answer that it cannot verify.
func (s *Server) sign(ctx *fasthttp.RequestCtx, p *proof) {
	if p.key == nil {
		return
	}
	value, err := p.key.AppendProof(nil, p.requestHash, ctx.Response.Body(), p.cup2key)
	if err != nil {
		s.throttledLog.Error().Err(err).Msg("cannot sign an answer")
		return
	}
	s.metrics.cupSigned.Inc()
	ctx.Response.Header.SetBytesV("X-Cup-Server-Proof", value)
	ctx.Response.Header.SetBytesV(fasthttp.HeaderETag, value) // The Rust client reads only this one.
}
