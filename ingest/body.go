package ingest

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/valyala/fasthttp"
	"golang.org/x/sync/semaphore"
)

const (
	// A body up to smallBody is outside the budget, so that large ones cannot starve pings.
	smallBody = 32 << 10
	firstRead = 2 << 10
)

var gzipMagic = []byte{0x1f, 0x8b}

// body reads one request's body within the limits.
type body struct {
	bytes    []byte
	reserved int64 // of the budget
	complete bool  // the connection has nothing more of it
}

// read leaves the body in b.bytes, after any gzip. A second call only applies its own limit.
func (b *body) read(ctx *fasthttp.RequestCtx, limit int, budget *semaphore.Weighted) *refusal {
	length := ctx.Request.Header.ContentLength()
	if max(length, len(b.bytes)) > limit {
		return tooLarge(limit)
	}
	if b.complete {
		return nil
	}
	if stream := ctx.RequestBodyStream(); stream != nil {
		switch err := b.fill(ctx, stream, length, limit, budget); {
		case isTimeout(err):
			return &timedOut
		case err != nil:
			return asRefusal(err, limit, &truncated)
		case len(b.bytes) < length:
			return &truncated
		}
	}
	b.complete = true

	if !bytes.HasPrefix(b.bytes, gzipMagic) {
		return nil
	}
	compressed := b.bytes
	b.bytes = nil
	inflater, err := gzip.NewReader(bytes.NewReader(compressed))
	if err == nil {
		err = b.fill(ctx, inflater, -1, limit, budget)
	}
	if err != nil {
		return asRefusal(err, limit, unparsable(fmt.Errorf("the body is damaged gzip: %w", err)))
	}
	return nil
}

var (
	errTooLarge = errors.New("too large")
	errNoBudget = errors.New("no budget")
)

func asRefusal(err error, limit int, otherwise *refusal) *refusal {
	switch {
	case errors.Is(err, errTooLarge):
		return tooLarge(limit)
	case errors.Is(err, errNoBudget):
		return &overloaded
	}
	return otherwise
}

// fill takes memory as bytes arrive, so that a client which only announces a large body holds little.
func (b *body) fill(ctx *fasthttp.RequestCtx, r io.Reader, length, limit int, budget *semaphore.Weighted) error {
	if length >= 0 {
		limit = length
	}
	for len(b.bytes) != length {
		if len(b.bytes) == cap(b.bytes) {
			size := min(max(4*cap(b.bytes), firstRead), max(limit, firstRead))
			if size == cap(b.bytes) {
				return expectEnd(r)
			}
			if cap(b.bytes) < smallBody {
				size = min(size, smallBody)
			}
			// Gzip pays for the larger of its two forms, so that any one body fits the least budget.
			if more := int64(size) - b.reserved; size > smallBody && more > 0 {
				if !budget.TryAcquire(more) {
					return errNoBudget
				}
				b.reserved += more
			}
			b.bytes = append(make([]byte, 0, size), b.bytes...)
		}
		noteHeld(ctx, cap(b.bytes))
		n, err := r.Read(b.bytes[len(b.bytes):cap(b.bytes)])
		b.bytes = b.bytes[:len(b.bytes)+n]
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

func expectEnd(r io.Reader) error {
	_, err := io.ReadFull(r, make([]byte, 1))
	if errors.Is(err, io.EOF) {
		return nil
	}
	return cmp.Or(err, errTooLarge)
}

// reset returns what the body took of the budget, for the caller to release.
func (b *body) reset() int64 {
	reserved := b.reserved
	*b = body{bytes: b.bytes[:0]}
	return reserved
}
