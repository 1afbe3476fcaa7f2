package load

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"math/rand/v2"
	"net/url"
	"strconv"

	"github.com/rollcall-telemetry/rollcall/internal/simulator/fleet"
)

type kind uint8

const (
	fresh kind = iota
	duplicate
	bad
)

// sent is what is remembered of a request until its response.
type sent struct {
	kind   kind
	checks int
}

// source writes whole HTTP requests. One seed always gives the same ones.
type source struct {
	config      *Config
	traffic     *fleet.Traffic
	random      *rand.Rand
	path, query string
	head        string // from the end of the target to the client's own headers
	body        []byte
	repeatable  []byte // the last request that had an id
}

func newSource(config *Config, target *url.URL) (*source, error) {
	traffic, err := fleet.NewTraffic(config.Traffic)
	s := &source{
		config:  config,
		traffic: traffic,
		random:  rand.New(rand.NewPCG(config.Traffic.Seed, 0)),
		path:    target.EscapedPath(),
		head:    " HTTP/1.1\r\nHost: " + target.Host,
	}
	if target.RawQuery != "" {
		s.query = "?" + target.RawQuery
	}
	if config.Reconnect {
		s.head += "\r\nConnection: close"
	}
	return s, err
}

func (s *source) next(b []byte) ([]byte, sent) {
	draw := s.random.Float64()
	if draw < s.config.Duplicates && s.repeatable != nil {
		return append(b, s.repeatable...), sent{kind: duplicate}
	}
	request := s.traffic.Next(s.body[:0])
	s.body = request.Body
	if draw >= 1-s.config.Bad {
		// Half of the body, with an even length so that UTF-16 is cut between two code units.
		request.Body = request.Body[:len(request.Body)/4*2]
		return s.write(b, &request), sent{kind: bad}
	}
	b = s.write(b, &request)
	if request.Client == fleet.AppV {
		return b, sent{}
	}
	if s.config.Duplicates > 0 && request.Client != fleet.Flatcar {
		s.repeatable = append(s.repeatable[:0], b...)
	}
	check := `<updatecheck`
	if request.Body[0] == '{' {
		check = `updatecheck"`
	}
	return b, sent{checks: bytes.Count(request.Body, []byte(check))}
}

func (s *source) write(b []byte, request *fleet.Request) []byte {
	b = append(append(append(b, "POST "...), cmp.Or(s.path, request.Path)...), s.query...)
	if s.config.CUPKey != "" && request.Client != fleet.AppV {
		separator := byte('?')
		if s.query != "" {
			separator = '&'
		}
		hash := sha256.Sum256(request.Body)
		b = append(append(append(b, separator), "cup2key="...), url.QueryEscape(s.config.CUPKey)...)
		b = strconv.AppendUint(append(b, ':'), uint64(s.random.Uint32()), 10)
		b = hex.AppendEncode(append(b, "&cup2hreq="...), hash[:])
	}
	b = append(b, s.head...)
	for _, h := range request.Headers {
		b = append(append(append(append(b, "\r\n"...), h.Name...), ": "...), h.Value...)
	}
	b = strconv.AppendInt(append(b, "\r\nContent-Length: "...), int64(len(request.Body)), 10)
	return append(append(b, "\r\n\r\n"...), request.Body...)
}
