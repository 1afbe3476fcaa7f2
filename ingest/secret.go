package ingest

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"path"

	"github.com/valyala/fasthttp"
)

// wrongSecret says nothing of what was sent, which may be the secret with one typing mistake.
var wrongSecret = refusal{
	status: fasthttp.StatusForbidden,
	reason: "wrong_secret",
	detail: "this server answers Omaha clients only at a URL that ends in its secret; see --omaha-secret",
}

// urlSecret is the secret at the end of an Omaha URL. The zero value asks for none.
// Only its hash is kept, so the time that a comparison takes does not even depend on its length.
type urlSecret struct {
	required bool
	hash     [sha256.Size]byte
}

func newURLSecret(secret string) urlSecret {
	if secret == "" {
		return urlSecret{}
	}
	// A request's path has been cleaned in the same way.
	return urlSecret{required: true, hash: hashSuffix([]byte(path.Clean("/" + secret)))}
}

// hashSuffix ignores the slashes around a suffix. Nebraska once put one before it, and now does not.
func hashSuffix(suffix []byte) [sha256.Size]byte {
	return sha256.Sum256(bytes.Trim(suffix, "/"))
}

// endpointFor returns where an Omaha request goes, given what follows the Omaha path in its URL.
func (s *urlSecret) endpointFor(suffix []byte) endpoint {
	if s.required && !s.matches(suffix) {
		return forbiddenEndpoint
	}
	return omahaEndpoint
}

func (s *urlSecret) matches(suffix []byte) bool {
	hash := hashSuffix(suffix)
	return subtle.ConstantTimeCompare(hash[:], s.hash[:]) == 1
}
