package cup

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"filippo.io/bigmod"
)

const (
	// CookieName is the name of the cookie that holds a client's shared key.
	CookieName = "c"
	// cookieLifetime limits how long a shared key is used. After it, the client is given a new cookie.
	cookieLifetime = 30 * 24 * time.Hour
)

// The first byte of each HMAC's input says what the HMAC proves.
const (
	clientProofWithCookie    = 0
	serverProofWithNewCookie = 1
	serverProofWithOldCookie = 2
	clientProofWithoutCookie = 3
)

// ErrNoRSAKey means that the RSA form is off, because the key folder holds no RSA key.
var ErrNoRSAKey = errors.New("this server has no RSA key")

var webSafeBase64 = base64.RawURLEncoding

// RSARequest is the parts of an HTTP request that the RSA form of CUP uses.
type RSARequest struct {
	// W is the value of the parameter w: "<key version>:<challenge>".
	W []byte
	// URL is the client's URL without its scheme and port: "//host/path?query".
	URL  []byte
	Body []byte
	// IfMatch is the header with the client's proof.
	IfMatch []byte
	// Cookie is the value of the cookie CookieName, if there is one.
	Cookie []byte
}

// RSAExchange is a request that waits for the proof of its response. It keeps no part of the RSARequest.
type RSAExchange struct {
	key         *rsaKey
	challenge   *bigmod.Nat
	requestHash []byte // "hw" in the protocol's design
	clientProof []byte
	cookie      string // with its name, as the client hashes it; empty if there is none
}

// RSAProof is what authenticates a response.
type RSAProof struct {
	// ETag and SetCookie are the values of those headers. SetCookie is empty if the client keeps its cookie.
	ETag, SetCookie string
	// Mismatch says that the client's proof does not fit the request as it arrived. Either the client holds another
	// public key, or the request was changed on its way. The client will then reject the response.
	Mismatch bool
}

// BeginRSA reads a request. It does nothing with the private key, so it is quick, and its errors may be shown to
// the client. They wrap ErrNoRSAKey, ErrUnknownKey or ErrMalformed.
func (k *Keys) BeginRSA(request RSARequest) (*RSAExchange, error) {
	if k == nil || !k.hasRSA {
		return nil, ErrNoRSAKey
	}
	version, encoded, _ := bytes.Cut(request.W, []byte(":"))
	if len(version) == 0 || len(encoded) == 0 {
		return nil, fmt.Errorf("%w: w must be <key version>:<challenge>, and is %s", ErrMalformed, quote(request.W))
	}
	key, err := k.byIDAndAlgorithm([]byte(RSA.idPrefix()+string(version)), RSA)
	if err != nil {
		return nil, err
	}
	ciphertext, err := webSafeBase64.DecodeString(string(bytes.TrimRight(encoded, "=")))
	if err != nil || len(ciphertext) != key.rsa.n.Size() {
		return nil, fmt.Errorf("%w: the challenge in w must be %d bytes in base64url", ErrMalformed, key.rsa.n.Size())
	}
	challenge, err := bigmod.NewNat().SetBytes(ciphertext, key.rsa.n)
	if err != nil {
		return nil, fmt.Errorf("%w: the challenge in w was not made with the key %s", ErrMalformed, key.id)
	}
	exchange := &RSAExchange{
		key:         key.rsa,
		challenge:   challenge,
		requestHash: hashSHA1(hashSHA1(request.W), hashSHA1(request.URL), hashSHA1(request.Body)),
	}
	// A client proof that cannot be decoded is merely one that does not match.
	exchange.clientProof, _ = webSafeBase64.DecodeString(string(bytes.Trim(request.IfMatch, `"=`)))
	if len(request.Cookie) > 0 {
		exchange.cookie = CookieName + "=" + string(request.Cookie)
	}
	return exchange, nil
}

// Prove authenticates a response's body. If the client proves that it knows the shared key in its cookie, that key
// is used. Otherwise the challenge is decrypted, and the key in it goes back to the client in a new cookie.
func (e *RSAExchange) Prove(response []byte, now time.Time) RSAProof {
	responseHash := hashSHA1(response)
	oldKey := e.key.openCookie(e.cookie, now)
	if oldKey != nil {
		expected := symmetricSign(oldKey, clientProofWithCookie, e.requestHash, hashSHA1([]byte(e.cookie)))
		if hmac.Equal(e.clientProof, expected) {
			proof := symmetricSign(oldKey, serverProofWithOldCookie, e.requestHash, responseHash)
			return RSAProof{ETag: entityTag(proof)}
		}
	}

	newKey := e.key.unwrapSharedKey(e.challenge)
	cookie := e.key.sealCookie(newKey, now)
	proof := symmetricSign(newKey, serverProofWithNewCookie, e.requestHash, responseHash, hashSHA1([]byte(cookie)))
	knowsNewKey := hmac.Equal(e.clientProof, symmetricSign(newKey, clientProofWithoutCookie, e.requestHash))
	// A client with an expired or foreign cookie signed with a key that we lack, so its proof cannot be judged.
	judgeable := e.cookie == "" || oldKey != nil
	return RSAProof{ETag: entityTag(proof), SetCookie: cookie, Mismatch: judgeable && !knowsNewKey}
}

// sealCookie returns "c=" and the encryption of a shared key and its expiry time.
func (k *rsaKey) sealCookie(sharedKey []byte, now time.Time) string {
	expiry := now.Add(cookieLifetime).Unix()
	content := binary.BigEndian.AppendUint64(bytes.Clone(sharedKey), uint64(expiry))
	return CookieName + "=" + webSafeBase64.EncodeToString(k.cookies.Seal(nil, nil, content, nil))
}

// openCookie returns the shared key in a cookie, or nil if sealCookie did not make it or it has expired.
func (k *rsaKey) openCookie(cookie string, now time.Time) []byte {
	sealed, err := webSafeBase64.DecodeString(strings.TrimPrefix(cookie, CookieName+"="))
	if err != nil {
		return nil
	}
	content, err := k.cookies.Open(nil, nil, sealed, nil)
	if err != nil {
		return nil
	}
	expiry := int64(binary.BigEndian.Uint64(content[sha1.Size:]))
	if now.Unix() >= expiry {
		return nil
	}
	return content[:sha1.Size]
}

func hashSHA1(parts ...[]byte) []byte {
	hash := sha1.New()
	for _, part := range parts {
		hash.Write(part)
	}
	return hash.Sum(nil)
}

// symmetricSign is "SYMsign" in the protocol's design.
func symmetricSign(sharedKey []byte, purpose byte, hashes ...[]byte) []byte {
	mac := hmac.New(sha1.New, sharedKey)
	mac.Write([]byte{purpose})
	for _, hash := range hashes {
		mac.Write(hash)
	}
	return mac.Sum(nil)
}

func entityTag(proof []byte) string {
	return `"` + webSafeBase64.EncodeToString(proof) + `"`
}
