package cup_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha1"
	"encoding/base64"
	"errors"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

var (
	webSafe = base64.RawURLEncoding.EncodeToString
	noon    = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
)

// rsaKeys returns a folder's keys, and the modulus of its only key, which has the version 3.
func rsaKeys(tb testing.TB) (*cup.Keys, *big.Int) {
	tb.Helper()
	dir := tb.TempDir()
	key, _, err := cup.RSA.Generate(dir, "3")
	if err != nil {
		tb.Fatal(err)
	}
	return must(cup.Load(dir)), key.Public().(*rsa.PublicKey).N
}

func challengeOf(plaintext []byte, modulus *big.Int) []byte {
	cube := new(big.Int).Exp(new(big.Int).SetBytes(plaintext), big.NewInt(3), modulus)
	return []byte("3:" + webSafe(cube.FillBytes(make([]byte, 256))))
}

func sha1Of(parts ...[]byte) []byte {
	sum := sha1.Sum(slices.Concat(parts...))
	return sum[:]
}

func quotedHMAC(key []byte, id byte, hashes ...[]byte) string {
	mac := hmac.New(sha1.New, key)
	mac.Write(append([]byte{id}, slices.Concat(hashes...)...))
	return `"` + webSafe(mac.Sum(nil)) + `"`
}

func requestHashOf(request cup.RSARequest) []byte {
	return sha1Of(sha1Of(request.W), sha1Of(request.URL), sha1Of(request.Body))
}

// A server that treated some plaintexts differently would tell a sender something about them.
func TestEveryRSAPlaintextIsAnsweredAlike(t *testing.T) {
	if testing.Short() {
		t.Skip("takes seconds: it needs many RSA decryptions")
	}
	keys, modulus := rsaKeys(t)
	rapid.Check(t, func(t *rapid.T) {
		plaintext := make([]byte, 256)
		tail := rapid.SliceOfN(rapid.Byte(), 0, 256).Draw(t, "plaintext")
		copy(plaintext[256-len(tail):], tail)
		plaintext[0] &= 0x7f
		if rapid.Bool().Draw(t, "has the client's padding") {
			plaintext[0] |= 0x40
			copy(plaintext[236:], sha1Of(plaintext[:236]))
		}
		text := rapid.SliceOfN(rapid.Byte(), 0, 100)
		request := cup.RSARequest{
			W:    challengeOf(plaintext, modulus),
			URL:  text.Draw(t, "url"),
			Body: text.Draw(t, "body"),
		}
		sharedKey := sha1Of(plaintext)
		provesItsKey := rapid.Bool().Draw(t, "proves its key")
		if provesItsKey {
			request.IfMatch = []byte(quotedHMAC(sharedKey, 3, requestHashOf(request)))
		}
		response := text.Draw(t, "response")

		proof := must(keys.BeginRSA(request)).Prove(response, noon)
		want := quotedHMAC(sharedKey, 1, requestHashOf(request), sha1Of(response), sha1Of([]byte(proof.SetCookie)))
		if proof.ETag != want || !strings.HasPrefix(proof.SetCookie, "c=") || proof.Mismatch == provesItsKey {
			t.Fatalf("got %+v, want the ETag %s", proof, want)
		}
		if bytes.Contains(must(base64.RawURLEncoding.DecodeString(proof.SetCookie[2:])), sharedKey) {
			t.Fatalf("the cookie %s shows the shared key", proof.SetCookie)
		}
	})
}

func TestACookieIsHonouredFor30DaysAndOnlyWithItsKey(t *testing.T) {
	keys, modulus := rsaKeys(t)
	plaintext := bytes.Repeat([]byte{0x55}, 256)
	request := cup.RSARequest{W: challengeOf(plaintext, modulus)}
	cookie := must(keys.BeginRSA(request)).Prove(nil, noon).SetCookie
	request.Cookie = []byte(strings.TrimPrefix(cookie, "c="))

	const month = 30 * 24 * time.Hour
	for name, c := range map[string]struct {
		sharedKey          []byte
		age                time.Duration
		honoured, mismatch bool
	}{
		"just in time": {sharedKey: sha1Of(plaintext), age: month - time.Second, honoured: true},
		"expired":      {sharedKey: sha1Of(plaintext), age: month},
		"another key":  {sharedKey: sha1Of(nil), mismatch: true},
	} {
		request.IfMatch = []byte(quotedHMAC(c.sharedKey, 0, requestHashOf(request), sha1Of([]byte(cookie))))
		proof := must(keys.BeginRSA(request)).Prove(nil, noon.Add(c.age))
		honoured := proof.ETag == quotedHMAC(sha1Of(plaintext), 2, requestHashOf(request), sha1Of(nil))
		if honoured != c.honoured || (proof.SetCookie == "") != c.honoured || proof.Mismatch != c.mismatch {
			t.Errorf("%s: got %+v", name, proof)
		}
	}
}

func TestBeginRSASaysWhatIsWrong(t *testing.T) {
	keys, modulus := rsaKeys(t)
	for _, c := range []struct {
		keys *cup.Keys
		w    string
		kind error
		says string
	}{
		{nil, "3:AA", cup.ErrNoRSAKey, "no RSA key"},
		{must(cup.Load(folder(t, map[string]string{"3.pem": pkcs8}))), "3:AA", cup.ErrNoRSAKey, "no RSA key"},
		{keys, "2:AA", cup.ErrUnknownKey, `"RSA-2": this server has keys with the ids RSA-3`},
		{keys, "3:", cup.ErrMalformed, "<key version>:<challenge>"},
		{keys, "3:AA", cup.ErrMalformed, "256 bytes in base64url"},
		{keys, "3:" + strings.Repeat("*", 342), cup.ErrMalformed, "256 bytes in base64url"},
		{keys, "3:" + webSafe(modulus.Bytes()), cup.ErrMalformed, "not made with the key RSA-3"},
	} {
		_, err := c.keys.BeginRSA(cup.RSARequest{W: []byte(c.w)})
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) {
			t.Errorf("%.20q: got %v, want an error with %q", c.w, err, c.says)
		}
	}
}

func FuzzRSARequest(f *testing.F) {
	keys, modulus := rsaKeys(f)
	f.Add(challengeOf([]byte{7}, modulus), []byte(`"AAAA"`), []byte("AAAA"))
	f.Add([]byte("3:=="), []byte(`"`), []byte{})
	f.Fuzz(func(t *testing.T, w, ifMatch, cookie []byte) {
		exchange, err := keys.BeginRSA(cup.RSARequest{W: w, IfMatch: ifMatch, Cookie: cookie})
		if err != nil {
			if len(err.Error()) > 400 || strings.ContainsAny(err.Error(), "\r\n") {
				t.Errorf("the error is not one short line: %q", err)
			}
			return
		}
		if proof := exchange.Prove(nil, noon); proof.SetCookie == "" {
			t.Errorf("the made-up cookie %q was honoured", cookie)
		}
	})
}
