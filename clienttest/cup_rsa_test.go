package clienttest

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"math/big"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// The only client of the RSA form of CUP runs on Windows and has Google's key compiled in. This file follows its
// rules, from omaha/net/cup_request.cc, cup_utils.cc and omaha/base/security/rsa.cc in google/omaha at 5d4cfe7.

// cupCheckXML is a model-composed update check in protocol 3.0.
const cupCheckXML = `<request protocol="3.0"><app appid="a" version="1.0"><updatecheck/></app></request>`

// rsaClient is a client with its compiled-in key, and the credentials that it keeps between requests.
type rsaClient struct {
	version           uint32
	words             int
	negativeInverse   uint32
	modulus, rSquared *big.Int

	sharedKey []byte
	cookie    string
}

// newRSAClient reads the array that `rollcall cup keygen` printed.
func newRSAClient(t *testing.T, printed string) *rsaClient {
	t.Helper()
	array := numbersInSource(t, printed, `\{(.*?)\}`)
	c := &rsaClient{
		version: array[0], words: int(array[1]), negativeInverse: array[2],
		modulus: new(big.Int), rSquared: new(big.Int),
	}
	equal(t, "the array's length", len(array), 3+2*c.words)
	equal(t, "the key fits the client's 64 words", c.words <= 64, true)
	for i := c.words - 1; i >= 0; i-- {
		rSquaredWord := array[3+2*i]
		modulusWord := array[4+2*i] + rSquaredWord
		c.rSquared.Lsh(c.rSquared, 32).Add(c.rSquared, big.NewInt(int64(rSquaredWord)))
		c.modulus.Lsh(c.modulus, 32).Add(c.modulus, big.NewInt(int64(modulusWord)))
	}
	return c
}

// montgomeryProduct reduces word by word, as the client does, so that every part of the array has to be right.
func (c *rsaClient) montgomeryProduct(a, b *big.Int) *big.Int {
	product := new(big.Int).Mul(a, b)
	for range c.words {
		lowWord := uint32(new(big.Int).And(product, big.NewInt(1<<32-1)).Uint64())
		multiple := big.NewInt(int64(lowWord * c.negativeInverse))
		product.Add(product, multiple.Mul(multiple, c.modulus)).Rsh(product, 32)
	}
	return product.Mod(product, c.modulus)
}

// newChallenge returns the value of w, and the shared key that it carries.
func (c *rsaClient) newChallenge() (w string, sharedKey []byte) {
	padded := make([]byte, 4*c.words)
	random := padded[:len(padded)-sha1.Size]
	rand.Read(random)
	random[0] = random[0]&0x7f | 0x40
	copy(padded[len(random):], sha1Of(string(random)))

	plain := new(big.Int).SetBytes(padded)
	scaled := c.montgomeryProduct(plain, c.rSquared)
	cube := c.montgomeryProduct(c.montgomeryProduct(scaled, scaled), plain)
	encoded := base64.RawURLEncoding.EncodeToString(cube.FillBytes(make([]byte, len(padded))))
	return fmt.Sprintf("%d:%s", c.version, encoded), sha1Of(string(padded))
}

func sha1Of(text string) []byte {
	sum := sha1.Sum([]byte(text))
	return sum[:]
}

func symSign(key []byte, id byte, hashes ...[]byte) string {
	mac := hmac.New(sha1.New, key)
	mac.Write(append([]byte{id}, slices.Concat(hashes...)...))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// rsaOutcome is what the client makes of a response.
type rsaOutcome string

const (
	trustedWithNewCookie rsaOutcome = "trusted, with a new cookie"
	trustedWithOldCookie rsaOutcome = "trusted, with the old cookie"
	notTrusted           rsaOutcome = "not trusted"
)

// rsaRoute is the client's update URL, and what happens on the way.
type rsaRoute struct {
	host, port, path string
	hostOnArrival    string // Optional: a proxy puts this in the Host header.
	addedToResponse  string // Optional: a proxy adds this to the response's body.
}

// check sends an update check to the server at serverURL, and authenticates the response.
func (c *rsaClient) check(t *testing.T, serverURL string, route rsaRoute) rsaOutcome {
	t.Helper()
	w, newKey := c.newChallenge()
	target := route.path + "?w=" + w
	if strings.Contains(route.path, "?") {
		target = route.path + "&w=" + w
	}
	requestHash := sha1Of(string(slices.Concat(sha1Of(w), sha1Of("//"+route.host+target), sha1Of(cupCheckXML))))

	header := http.Header{"Host": {route.host + route.port}}
	if route.hostOnArrival != "" {
		header.Set("Host", route.hostOnArrival)
	}
	clientProof := symSign(newKey, 3, requestHash)
	if c.cookie != "" {
		clientProof = symSign(c.sharedKey, 0, requestHash, sha1Of(c.cookie))
		header.Set("Cookie", c.cookie)
	}
	header.Set("If-Match", `"`+clientProof+`"`)

	response := postForProof(t, serverURL+target, cupCheckXML, header)
	equal(t, "the status of "+response.body, response.status, http.StatusOK)
	responseHash := sha1Of(response.body + route.addedToResponse)
	serverProof := strings.Trim(response.header.Get("ETag"), `"`)
	if _, value, found := strings.Cut(response.header.Get("Set-Cookie"), "c="); found {
		value, _, _ = strings.Cut(value, ";")
		newCookie := strings.TrimRight("c="+value, " ")
		if serverProof == symSign(newKey, 1, requestHash, responseHash, sha1Of(newCookie)) {
			c.sharedKey = newKey
			c.cookie = newCookie
			return trustedWithNewCookie
		}
	}
	if c.sharedKey != nil && serverProof == symSign(c.sharedKey, 2, requestHash, responseHash) {
		return trustedWithOldCookie
	}
	return notTrusted
}

func recentWarningReasons(t *testing.T, s server) string {
	t.Helper()
	type status struct{ Warnings []struct{ Reason string } }
	var reasons []string
	for _, warning := range must(api.Decode[status](withTimeout(t), s.api, "status"))(t).Warnings {
		reasons = append(reasons, warning.Reason)
	}
	return strings.Join(reasons, " ")
}

func TestRSAProofsVerifyByGoogleUpdatesRules(t *testing.T) {
	t.Parallel()
	keys := t.TempDir()
	printed := runRollcall(t, "cup", "keygen", "--cup-keys", keys, "--algorithm=rsa", "--id=3")
	client := newRSAClient(t, printed)
	equal(t, "the version", client.version, 3)
	nextClient := newRSAClient(t, runRollcall(t, "cup", "keygen", "--cup-keys", keys, "--algorithm=rsa"))
	route := rsaRoute{host: "updates.example.com", path: "/service/update2"}

	first := startServer(t, "version: 1\n", "--cup-keys", keys)
	equal(t, "the first check", client.check(t, first.url, route), trustedWithNewCookie)
	equal(t, "the second check", client.check(t, first.url, route), trustedWithOldCookie)
	for _, other := range []rsaRoute{
		{host: "Updates.Example.com", port: ":8080", path: "/Service/Update2/"},
		{host: "[2001:db8::1]", path: "/service/%75pdate2"},
		{host: "[2001:db8::1]", port: ":8080", path: "/service/update2?w=wide&site=a%20b+c"},
	} {
		equal(t, fmt.Sprint("a check at ", other), client.check(t, first.url, other), trustedWithOldCookie)
	}

	// This process shares only the key folder with the first, like another ingest or the same one after a restart.
	second := startServer(t, "version: 1\n", "--cup-keys", keys)
	equal(t, "a check at another server", client.check(t, second.url, route), trustedWithOldCookie)
	nextClient.sharedKey = client.sharedKey
	nextClient.cookie = client.cookie
	equal(t, "the next key with the old cookie", nextClient.check(t, second.url, route), trustedWithNewCookie)
	client.cookie = client.cookie[:len(client.cookie)-4]
	equal(t, "a check with a damaged cookie", client.check(t, second.url, route), trustedWithNewCookie)

	changed := route
	changed.addedToResponse = " "
	equal(t, "a changed response", client.check(t, second.url, changed), notTrusted)

	proxied := route
	proxied.hostOnArrival = "ingest.internal:8080"
	equal(t, "a check whose Host was changed", newRSAClient(t, printed).check(t, second.url, proxied), notTrusted)
	must(second.process.Await(withTimeout(t), "no proxy changes the Host header"))(t)
	testrig.Eventually(t, "the mismatch is listed as a warning", func() bool {
		return recentWarningReasons(t, second) == "cup_rsa_mismatch"
	})
	equal(t, "the warnings of the server that saw no changed request", recentWarningReasons(t, first), "")
}
