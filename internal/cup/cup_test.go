package cup_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/binary"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
	"github.com/rollcall-telemetry/rollcall/internal/xmlscan/xmltest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func block(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

var (
	private = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	pkcs8   = block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(private)))
	sec1    = block("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(private)))
	public  = block("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(&private.PublicKey)))
)

func folder(tb testing.TB, files map[string]string) string {
	tb.Helper()
	dir := tb.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return dir
}

func TestLoadReadsKeysAsToolsWriteThem(t *testing.T) {
	dir := folder(t, map[string]string{
		"1.pem":     pkcs8,
		"2.PEM":     sec1,
		"3.pem":     block("EC PARAMETERS", must(hex.DecodeString("06082a8648ce3d030107"))) + sec1,
		"4.pem":     "\uFEFF" + strings.ReplaceAll(pkcs8, "\n", "\r\n"),
		"10.pem":    string(xmltest.UTF16("\uFEFF"+sec1, binary.LittleEndian)),
		"eu-2.pem":  "\n" + public + strings.TrimSpace(pkcs8),
		"..data":    pkcs8,
		"._1.pem":   "junk",
		"README.md": "junk",
	})
	if err := os.Symlink("..data", filepath.Join(dir, "5.pem")); err != nil {
		t.Fatal(err)
	}
	keys, want := must(cup.Load(dir)), []string{"1", "2", "3", "4", "5", "10", "eu-2"}
	if !slices.Equal(keys.IDs(), want) {
		t.Errorf("got the ids %q", keys.IDs())
	}
	for _, id := range want {
		if key, err := keys.Find([]byte(id + ":a:b")); err != nil || key.ID() != id ||
			!private.PublicKey.Equal(key.Public()) {
			t.Errorf("%s: got another key, or %v", id, err)
		}
	}
}

func TestLoadSaysWhatIsWrong(t *testing.T) {
	p384 := must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	for _, c := range []struct{ name, text, says string }{
		{"1.txt", pkcs8, "holds no <key id>.pem file"},
		{"1.pem", "", "1.pem: it holds no private key"},
		{"1.pem", pkcs8[:100], "no private key"},
		{"1.pem", public, "it is a public key"},
		{"1.pem", pkcs8 + sec1, "several private keys"},
		{"1.pem", block("ENCRYPTED PRIVATE KEY", nil), "encrypted"},
		{"1.pem", block("RSA PRIVATE KEY", nil), "P-256"},
		{"1.pem", block("EC PRIVATE KEY", must(x509.MarshalECPrivateKey(p384))), "P-256"},
		{"1.pem", block("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(ed25519.NewKeyFromSeed(make([]byte, 32))))),
			"P-256"},
		{"a:b.pem", pkcs8, `"a:b" cannot be a key id`},
		{"07.pem", pkcs8, "leading zeros"},
	} {
		if _, err := cup.Load(folder(t, map[string]string{c.name: c.text})); err == nil ||
			!strings.Contains(err.Error(), c.says) {
			t.Errorf("got %v, want an error with %q", err, c.says)
		}
	}
	if _, err := cup.Load(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestFindSaysWhatIsWrong(t *testing.T) {
	keys := must(cup.Load(folder(t, map[string]string{"9.pem": pkcs8, "12.pem": pkcs8})))
	for _, c := range []struct {
		keys    *cup.Keys
		cup2key string
		kind    error
		says    string
	}{
		{keys, "ML-DSA-44-16:n", cup.ErrUnknownKey, `"ML-DSA-44-16": this server has keys with the ids 9, 12`},
		{keys, "\r\n\x1B:n", cup.ErrUnknownKey, `"\r\n\x1b"`},
		{keys, strings.Repeat("7", 5000) + ":n", cup.ErrUnknownKey, `7"...`},
		{nil, "9:n", cup.ErrUnknownKey, `"9": this server has no keys`},
		{nil, "", cup.ErrMalformed, `""`},
		{keys, "9", cup.ErrMalformed, `"9"`},
		{keys, "9:", cup.ErrMalformed, `"9:"`},
		{keys, ":n", cup.ErrMalformed, `":n"`},
	} {
		_, err := c.keys.Find([]byte(c.cup2key))
		if !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.says) || len(err.Error()) > 200 {
			t.Errorf("%.20q: got %v, want an error with %q", c.cup2key, err, c.says)
		}
	}
}

func TestProofsFollowTheClientsFormula(t *testing.T) {
	keys := must(cup.Load(folder(t, map[string]string{"1.pem": pkcs8})))
	hash := func(parts ...[]byte) []byte {
		sum := sha256.Sum256(bytes.Join(parts, nil))
		return sum[:]
	}
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.SliceOfN(rapid.Byte(), 1, 400)
		request, response := text.Draw(t, "request"), text.Draw(t, "response")
		cup2key := append([]byte("1:"), text.Draw(t, "nonce")...)
		proof := must(must(keys.Find(cup2key)).AppendProof([]byte("kept:"), sha256.Sum256(request), response, cup2key))
		parts := strings.Split(string(proof), ":")
		if len(parts) != 3 || parts[0] != "kept" || parts[2] != hex.EncodeToString(hash(request)) {
			t.Fatalf("got %s", proof)
		}
		if !ecdsa.VerifyASN1(&private.PublicKey, hash(hash(hash(request), hash(response), cup2key)),
			must(hex.DecodeString(parts[1]))) {
			t.Fatalf("%s does not verify", proof)
		}
	})
}

func TestGenerate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "keys")
	for _, c := range []struct{ asked, want string }{{"", "1"}, {"9", "9"}, {"eu", "eu"}, {"", "10"}} {
		key, path, err := cup.Generate(dir, c.asked)
		if err != nil || path != filepath.Join(dir, c.want+".pem") || must(os.Stat(path)).Mode() != 0o600 {
			t.Fatalf("%+v: got %s, %v", c, path, err)
		}
		if _, _, err := cup.Generate(dir, c.want); err == nil || !strings.Contains(err.Error(), "exists") {
			t.Errorf("a second key %s: got %v", c.want, err)
		}
		if !must(must(cup.Load(dir)).ByID([]byte(c.want))).Public().(*ecdsa.PublicKey).Equal(key.Public()) {
			t.Errorf("the file of key %s holds another key", c.want)
		}
	}
	for _, id := range []string{"../up", ".hidden", "a/b", "a:b"} {
		if _, _, err := cup.Generate(dir, id); err == nil || !strings.Contains(err.Error(), "cannot be a key id") {
			t.Errorf("%q: got %v", id, err)
		}
	}
}

func BenchmarkAppendProof(b *testing.B) {
	cup2key, response := []byte("1:"+strings.Repeat("n", 43)), make([]byte, 500)
	key := must(must(cup.Load(folder(b, map[string]string{"1.pem": pkcs8}))).Find(cup2key))
	b.ReportAllocs()
	var proof []byte
	for b.Loop() {
		proof = must(key.AppendProof(proof[:0], [32]byte{}, response, cup2key))
	}
}
