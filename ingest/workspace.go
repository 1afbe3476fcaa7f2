package ingest

import (
	"sync"

	"github.com/rollcall-telemetry/rollcall/ingest/internal/encode"
	"github.com/rollcall-telemetry/rollcall/internal/catalog/updates"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan"
	"github.com/rollcall-telemetry/rollcall/proto/omaha"
)

// workspace is the reusable memory for turning a body into records and a response, which is why a request allocates
// nothing. A request returns it before waiting for the disk, so the next request finds it still in the CPU's cache.
type workspace struct {
	body     body
	scanner  xmlscan.Scanner // tells the protocols apart on the root path
	parser   omaha.Parser
	answer   updates.Answer // what the catalog offers
	response []byte         // the answer in the request's format
	omaha    encode.Omaha
	report   encode.Report
}

// pool is a typed sync.Pool.
type pool[T any] struct{ sync.Pool }

func (p *pool[T]) get() *T {
	if reused, ok := p.Get().(*T); ok {
		return reused
	}
	return new(T)
}
