package cup

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"filippo.io/mldsa"
)

var errUnsupportedKey = errors.New("it cannot be read as an ECDSA key on the curve P-256 (prime256v1), " +
	"an ML-DSA-44 key or an RSA key")

// Key is one private key.
type Key struct {
	id        string
	algorithm Algorithm
	private   crypto.Signer
	rsa       *rsaKey // nil for the other algorithms
}

// newKey checks that clients can use a private key. name is its file's name, without the extension.
func newKey(name string, private any) (*Key, error) {
	var key Key
	var err error
	switch private := private.(type) {
	case *ecdsa.PrivateKey:
		if private.Curve != elliptic.P256() {
			return nil, errUnsupportedKey
		}
		key = Key{algorithm: ECDSA, private: private}
	case *mldsa.PrivateKey:
		if private.PublicKey().Parameters() != mldsa.MLDSA44() {
			return nil, errUnsupportedKey
		}
		key = Key{algorithm: MLDSA44, private: private}
	case *rsa.PrivateKey:
		key = Key{algorithm: RSA, private: private}
		key.rsa, err = newRSAKey(private)
		if err != nil {
			return nil, err
		}
	default:
		return nil, errUnsupportedKey
	}
	key.id, err = key.algorithm.wholeID(name)
	if err != nil {
		return nil, err
	}
	return &key, nil
}

// ID returns the key's whole id, such as "16", "ML-DSA-44-16" or "RSA-16".
func (k *Key) ID() string { return k.id }

// Version returns the id without its algorithm's prefix, as a client's source holds it.
func (k *Key) Version() string { return strings.TrimPrefix(k.id, k.algorithm.idPrefix()) }

// Algorithm returns the kind of key.
func (k *Key) Algorithm() Algorithm { return k.algorithm }

// Public returns the half that clients hold: an *ecdsa.PublicKey, an *mldsa.PublicKey or an *rsa.PublicKey.
func (k *Key) Public() crypto.PublicKey { return k.private.Public() }

// AppendProof adds the value of the X-Cup-Server-Proof header to dst, for a key that Find returned.
// It takes the SHA-256 of the request's body, the response's body, and the whole value of cup2key.
func (k *Key) AppendProof(dst []byte, requestHash [32]byte, response, cup2key []byte) ([]byte, error) {
	responseHash := sha256.Sum256(response)
	signed := make([]byte, 0, 256)
	signed = append(signed, requestHash[:]...)
	signed = append(signed, responseHash[:]...)
	signed = append(signed, cup2key...)
	signature, err := k.sign(sha256.Sum256(signed))
	if err != nil {
		return dst, fmt.Errorf("signing with the CUP key %s: %w", k.id, err)
	}
	dst = hex.AppendEncode(dst, signature)
	dst = append(dst, ':')
	return hex.AppendEncode(dst, requestHash[:]), nil
}

// sign treats the hash as a message, as clients do. ECDSA therefore hashes it again, and ML-DSA takes it as it is.
func (k *Key) sign(message [32]byte) ([]byte, error) {
	switch private := k.private.(type) {
	case *ecdsa.PrivateKey:
		digest := sha256.Sum256(message[:])
		return ecdsa.SignASN1(rand.Reader, private, digest[:])
	case *mldsa.PrivateKey:
		return private.Sign(rand.Reader, message[:], &mldsa.Options{})
	default:
		return nil, fmt.Errorf("an %s key makes no signatures", k.algorithm)
	}
}
