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

	"github.com/rollcall-telemetry/rollcall/ingest/internal/connlimit"
)

const (
	// A body up to smallBodyBytes takes nothing from the memory budget, so that large bodies cannot starve pings.
	smallBodyBytes = 32 << 10
	firstReadBytes = 2 << 10
	// unknownLength is the length of a body that is chunked or compressed. Any negative length means the same.
	unknownLength = -1
)

var gzipMagic = []byte{0x1f, 0x8b}

// body reads one request's body, within its size limit and the server's memory budget.
type body struct {
	bytes    []byte
	reserved int64 // what this body has taken from the budget
	complete bool  // the whole body has been read from the connection
}

// read leaves the body in b.bytes, decompressed if it is gzip. A second call only checks it against the new limit.
func (b *body) read(ctx *fasthttp.RequestCtx, limit int, budget *semaphore.Weighted) *refusal {
	length := ctx.Request.Header.ContentLength()
	if max(length, len(b.bytes)) > limit {
		return tooLarge(limit)
	}
	if b.complete {
		return nil
	}
	if stream := ctx.RequestBodyStream(); stream != nil {
		err := b.fill(ctx, stream, length, limit, budget)
		switch {
		case isTimeout(err):
			return &timedOut
		case err != nil:
			return asRefusal(err, limit, &truncated)
		case len(b.bytes) < length:
			return &truncated
		}
	}
	b.complete = true
	if bytes.HasPrefix(b.bytes, gzipMagic) {
		return b.decompress(ctx, limit, budget)
	}
	return nil
}

func (b *body) decompress(ctx *fasthttp.RequestCtx, limit int, budget *semaphore.Weighted) *refusal {
	compressed := b.bytes
	b.bytes = nil
	inflater, err := gzip.NewReader(bytes.NewReader(compressed))
	if err == nil {
		err = b.fill(ctx, inflater, unknownLength, limit, budget)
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

// asRefusal returns the refusal for an error from fill. If no limit caused the error, that is otherwise.
func asRefusal(err error, limit int, otherwise *refusal) *refusal {
	switch {
	case errors.Is(err, errTooLarge):
		return tooLarge(limit)
	case errors.Is(err, errNoBudget):
		return &overloaded
	}
	return otherwise
}

// fill reads r into b.bytes. It takes memory only as bytes arrive, so a client that merely announces a large body
// holds little.
func (b *body) fill(ctx *fasthttp.RequestCtx, r io.Reader, length, limit int, budget *semaphore.Weighted) error {
	if length >= 0 {
		limit = length
	}
	for len(b.bytes) != length {
		if len(b.bytes) == cap(b.bytes) {
			size := nextCapacity(cap(b.bytes), limit)
			if size == cap(b.bytes) {
				return expectEnd(r)
			}
			if err := b.grow(size, budget); err != nil {
				return err
			}
		}
		connlimit.SetBodyBytes(ctx.Conn(), cap(b.bytes))
		n, err := r.Read(b.bytes[len(b.bytes):cap(b.bytes)])
		b.bytes = b.bytes[:len(b.bytes)+n]
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// nextCapacity quadruples a buffer's capacity, up to limit. It stops once at smallBodyBytes on the way,
// so that a small body never needs the budget.
func nextCapacity(current, limit int) int {
	size := max(min(4*current, limit), firstReadBytes)
	if current < smallBodyBytes {
		return min(size, smallBodyBytes)
	}
	return size
}

// grow moves the body to a buffer of the given size. A gzip body reserves only the larger of its two forms,
// so that any one body fits in the smallest budget that is allowed.
func (b *body) grow(size int, budget *semaphore.Weighted) error {
	missing := int64(size) - b.reserved
	if size > smallBodyBytes && missing > 0 {
		if !budget.TryAcquire(missing) {
			return errNoBudget
		}
		b.reserved += missing
	}
	b.bytes = append(make([]byte, 0, size), b.bytes...)
	return nil
}

// expectEnd returns errTooLarge if r has another byte.
func expectEnd(r io.Reader) error {
	_, err := io.ReadFull(r, make([]byte, 1))
	if errors.Is(err, io.EOF) {
		return nil
	}
	return cmp.Or(err, errTooLarge)
}

// discard drops what was read, so that the body of a client without credentials is not kept as a sample.
func (b *body) discard() {
	b.bytes = b.bytes[:0]
}

// reset prepares b for the next request. It returns what the body took from the budget, for the caller to release.
func (b *body) reset() int64 {
	reserved := b.reserved
	*b = body{bytes: b.bytes[:0]}
	return reserved
}
