package cup

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"

	"filippo.io/bigmod"
)

// The client's RSA code only cubes, and holds a modulus in at most 64 whole 32-bit words.
const (
	rsaExponent = 3
	rsaWordBits = 32
	minRSABits  = 1024
	maxRSABits  = 2048
)

// rsaKey is an RSA private key, prepared for the unpadded decryption that crypto/rsa does not offer.
// The arithmetic is that of bigmod, which takes the same time for every value.
type rsaKey struct {
	n, p, q              *bigmod.Modulus
	exponentP, exponentQ []byte      // the private exponent, modulo p-1 and q-1
	qInverse             *bigmod.Nat // modulo p

	// cookies encrypts the clients' cookies. Its key is derived from the RSA key, so every server that has
	// the key's file can read every cookie, also after a restart.
	cookies cipher.AEAD
}

func newRSAKey(private *rsa.PrivateKey) (*rsaKey, error) {
	bits := private.N.BitLen()
	usableSize := bits >= minRSABits && bits <= maxRSABits && bits%rsaWordBits == 0
	if private.E != rsaExponent || !usableSize || len(private.Primes) != 2 {
		return nil, fmt.Errorf("it is an RSA key of %d bits with the exponent %d, but clients need the exponent 3, "+
			"two primes, and 1024 to 2048 bits in steps of 32: make one with `rollcall cup keygen --algorithm rsa`",
			bits, private.E)
	}
	private.Precompute()
	if err := private.Validate(); err != nil {
		return nil, err
	}
	n, errN := bigmod.NewModulus(private.N.Bytes())
	p, errP := bigmod.NewModulus(private.Primes[0].Bytes())
	q, errQ := bigmod.NewModulus(private.Primes[1].Bytes())
	if err := errors.Join(errN, errP, errQ); err != nil {
		return nil, err
	}
	qInverse, err := bigmod.NewNat().SetBytes(private.Precomputed.Qinv.Bytes(), p)
	if err != nil {
		return nil, err
	}
	cookies, err := newCookieCipher(private)
	if err != nil {
		return nil, err
	}
	return &rsaKey{
		n: n, p: p, q: q,
		exponentP: private.Precomputed.Dp.FillBytes(make([]byte, p.Size())),
		exponentQ: private.Precomputed.Dq.FillBytes(make([]byte, q.Size())),
		qInverse:  qInverse,
		cookies:   cookies,
	}, nil
}

func newCookieCipher(private *rsa.PrivateKey) (cipher.AEAD, error) {
	secret, err := hkdf.Key(sha256.New, private.D.Bytes(), nil, "rollcall CUP cookie 1", 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(secret)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

// unwrapSharedKey decrypts a client's challenge and returns the SHA-1 of the plaintext, which is the shared key.
//
// The plaintext never leaves this function, and nothing depends on its form. In particular its padding is not
// checked: the protocol does not need that, and a server that acted on it would be a decryption oracle.
func (k *rsaKey) unwrapSharedKey(challenge *bigmod.Nat) []byte {
	reduce := func(x *bigmod.Nat, m *bigmod.Modulus) *bigmod.Nat { return bigmod.NewNat().Mod(x, m) }

	// RFC 8017, section 5.1.2: plaintext = modQ + q * ((modP - modQ) / q mod p).
	modP := bigmod.NewNat().Exp(reduce(challenge, k.p), k.exponentP, k.p)
	modQ := bigmod.NewNat().Exp(reduce(challenge, k.q), k.exponentQ, k.q)
	multiple := modP.Sub(reduce(modQ, k.p), k.p).Mul(k.qInverse, k.p)
	plaintext := reduce(k.q.Nat(), k.n).Mul(reduce(multiple, k.n), k.n).Add(reduce(modQ, k.n), k.n)

	sharedKey := sha1.Sum(plaintext.Bytes(k.n))
	return sharedKey[:]
}

// generateRSAKey chooses its own primes, because rsa.GenerateKey always uses the exponent 65537.
func generateRSAKey() (*rsa.PrivateKey, error) {
	p, errP := generatePrime()
	q, errQ := generatePrime()
	if err := errors.Join(errP, errQ); err != nil {
		return nil, err
	}
	one := big.NewInt(1)
	totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
	private := &rsa.PrivateKey{
		PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: rsaExponent},
		D:         new(big.Int).ModInverse(big.NewInt(rsaExponent), totient),
		Primes:    []*big.Int{p, q},
	}
	private.Precompute()
	return private, private.Validate()
}

// generatePrime returns a prime p for which 3 does not divide p-1, so that cubing can be undone.
// rand.Prime sets the top two bits, so the product of two has the full size.
func generatePrime() (*big.Int, error) {
	for {
		prime, err := rand.Prime(rand.Reader, maxRSABits/2)
		if err != nil || new(big.Int).Mod(prime, big.NewInt(rsaExponent)).Int64() == 2 {
			return prime, err
		}
	}
}
