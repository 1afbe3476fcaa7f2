package cup

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
)

// Key is one private P-256 key.
type Key struct {
	id      string
	private *ecdsa.PrivateKey
}

// ID returns the name by which clients ask for the key.
func (k *Key) ID() string { return k.id }

// Public returns the half that clients hold.
func (k *Key) Public() *ecdsa.PublicKey { return &k.private.PublicKey }

// AppendProof adds the value of the X-Cup-Server-Proof and ETag headers to dst.
// It takes the SHA-256 of the request's body, the response's body, and the whole value of cup2key.
func (k *Key) AppendProof(dst []byte, requestHash [32]byte, response, cup2key []byte) ([]byte, error) {
	responseHash := sha256.Sum256(response)
	signed := make([]byte, 0, 256)
	inner := sha256.Sum256(append(append(append(signed, requestHash[:]...), responseHash[:]...), cup2key...))
	// Clients take the inner hash for a message, and so hash it again.
	digest := sha256.Sum256(inner[:])
	signature, err := ecdsa.SignASN1(rand.Reader, k.private, digest[:])
	if err != nil {
		return dst, fmt.Errorf("signing with the CUP key %s: %w", k.id, err)
	}
	return hex.AppendEncode(append(hex.AppendEncode(dst, signature), ':'), requestHash[:]), nil
}
