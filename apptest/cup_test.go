package apptest

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

// openssl returns its output, and whether it succeeded.
func openssl(t *testing.T, input []byte, args ...string) ([]byte, bool) {
	t.Helper()
	cmd := exec.CommandContext(withTimeout(t), testrig.Tool(t, "openssl"), args...)
	cmd.Stdin = bytes.NewReader(input)
	output, err := cmd.Output()
	return output, err == nil
}

func mustOpenSSL(t *testing.T, input []byte, args ...string) []byte {
	t.Helper()
	output, succeeded := openssl(t, input, args...)
	if !succeeded {
		t.Fatalf("openssl %q failed", args)
	}
	return output
}

// opensslVerifies follows the clients' formula, and leaves every hash to openssl.
func opensslVerifies(t *testing.T, publicKey, signature []byte, o omahaRequest, response string) bool {
	t.Helper()
	hash := func(data []byte) []byte { return mustOpenSSL(t, data, "dgst", "-sha256", "-binary") }
	inner := hash(slices.Concat(hash(o.body), hash([]byte(response)), []byte(o.cup2key(t))))
	dir := t.TempDir()
	_, verified := openssl(t, inner, "dgst", "-sha256",
		"-verify", writeFile(t, filepath.Join(dir, "key.pem"), publicKey), "-signature", writeFile(t,
			filepath.Join(dir, "signature"), signature))
	return verified
}

func printedPart(t *testing.T, printed, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(`(?s)` + pattern).FindStringSubmatch(printed)
	if match == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, printed)
	}
	return match[1]
}

// printedKey checks that each client's form of a key is the one that openssl finds in its file, and returns the PEM.
func printedKey(t *testing.T, dir, id string, args ...string) []byte {
	t.Helper()
	printed, succeeded := run(t, "cup", append(args, "--cup-keys", dir)...)
	equal(t, "success, with "+printed, succeeded, true)
	file := filepath.Join(dir, id+".pem")
	der := mustOpenSSL(t, nil, "pkey", "-in", file, "-pubout", "-outform", "DER")
	onlyHex := strings.NewReplacer("0x", "", ",", "", " ", "", "\n", "")
	array := onlyHex.Replace(printedPart(t, printed, `\{(.*?)\};`))
	equal(t, "the Windows array", array, "0"+id+hex.EncodeToString(der[len(der)-65:]))
	equal(t, "Chromium's id", printedPart(t, printed, `kKeyVersion = (\d+);`), id)
	equal(t, "Chromium's key", printedPart(t, printed, `kKeyPubBytesBase64.*?"(.*?)"`),
		base64.StdEncoding.EncodeToString(der))
	equal(t, "current Chromium's id", printedPart(t, printed, `kEcdsaKeyVersion = (\d+);`), id)
	current := printedPart(t, printed, `kEcdsaPublicKey = std::to_array<uint8_t>\(\{(.*?)\}\);`)
	equal(t, "current Chromium's key", onlyHex.Replace(current), hex.EncodeToString(der))
	public := printedPart(t, printed, `(-----BEGIN PUBLIC KEY.*?END PUBLIC KEY-----\n)`)
	equal(t, "the Rust client's key", public, string(mustOpenSSL(t, nil, "pkey", "-in", file, "-pubout")))
	return []byte(public)
}

func TestOpenSSLVerifiesProofs(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "keys")
	keys := map[string][]byte{"1": printedKey(t, dir, "1", "keygen")}
	refusesInOneLine(t, "1.pem exists", "cup", "keygen", "--cup-keys", dir, "--id", "1")
	mustOpenSSL(t, nil, "ecparam", "-name", "prime256v1", "-genkey", "-out", filepath.Join(dir, "7.pem"))
	keys["7"] = printedKey(t, dir, "7", "show", "--id", "7")
	_, s := startUp(t, t.TempDir(), "--cup-keys", dir)

	check := indexedSample(t, "01-win-check.xml")
	for name, test := range map[string]struct {
		request omahaRequest
		key     string
		status  int
	}{
		"XML":              {check, "1", http.StatusOK},
		"JSON":             {indexedSample(t, "07-chromium-json40-check.json"), "1", http.StatusOK},
		"openssl's key":    {omahaRequest{path: "/service/update2?cup2key=7%3A12345", body: check.body}, "7", http.StatusOK},
		"a malformed body": {omahaRequest{path: check.path, body: check.body[:200]}, "1", http.StatusBadRequest},
		"protocol 2.0": {omahaRequest{path: "/service/update2?cup2key=1:n", body: sample(t,
			"omaha/14-keystone-v2-check.xml")}, "1", http.StatusOK},
	} {
		request, key := test.request, keys[test.key]
		answer := s.ask(t, request)
		equal(t, name+": the status", answer.status, test.status)
		for _, header := range proofHeaders {
			equal(t, name+": verified from "+header,
				opensslVerifies(t, key, proofIn(t, answer, header, request.body), request, answer.body), true)
		}
		signature := proofIn(t, answer, "ETag", request.body)
		equal(t, name+": verified for a changed answer", opensslVerifies(t, key, signature, request, answer.body+" "),
			false)
		request.body = request.body[1:]
		equal(t, name+": verified for a changed request", opensslVerifies(t, key, signature, request, answer.body),
			false)
	}

	answer := s.ask(t, omahaRequest{path: "/service/update2?cup2key=ML-DSA-44-16:n", body: check.body})
	if answer.status != http.StatusBadRequest || !strings.Contains(answer.body, `"ML-DSA-44-16"`) || !strings.Contains(answer.body, "1, 7") {
		t.Errorf("an unknown key id: %d %s", answer.status, answer.body)
	}
}
