package cup

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"

	"filippo.io/mldsa"
)

// Algorithm is a kind of key.
type Algorithm string

// The kinds of key that clients ask for.
const (
	ECDSA   Algorithm = "ECDSA"
	MLDSA44 Algorithm = "ML-DSA-44"
	RSA     Algorithm = "RSA"
)

// idPrefix is what comes before the version in a key's id. Chromium sends the prefix of ML-DSA-44 itself.
// The prefix of RSA is ours, so that one folder can hold the same version of every kind.
func (a Algorithm) idPrefix() string {
	if a == ECDSA {
		return ""
	}
	return string(a) + "-"
}

// algorithmOfID returns the kind of key that an id's prefix announces.
func algorithmOfID(id string) Algorithm {
	for _, algorithm := range []Algorithm{MLDSA44, RSA} {
		if strings.HasPrefix(id, algorithm.idPrefix()) {
			return algorithm
		}
	}
	return ECDSA
}

// wholeID returns the id of a key of this kind, from a name that may lack the prefix.
func (a Algorithm) wholeID(name string) (string, error) {
	if a == ECDSA {
		return name, nil
	}
	// Both clients keep the version in a signed 32-bit integer, and print it without leading zeros.
	version := strings.TrimPrefix(name, a.idPrefix())
	number, err := strconv.ParseUint(version, 10, 31)
	if err != nil || number == 0 || strconv.FormatUint(number, 10) != version {
		return "", fmt.Errorf("%q cannot be the id of an %s key: use a version from 1 to 2147483647, as in %s1",
			name, a, a.idPrefix())
	}
	return a.idPrefix() + version, nil
}

func (a Algorithm) newPrivateKey() (crypto.Signer, error) {
	switch a {
	case MLDSA44:
		return mldsa.GenerateKey(mldsa.MLDSA44())
	case RSA:
		return generateRSAKey()
	default:
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	}
}
