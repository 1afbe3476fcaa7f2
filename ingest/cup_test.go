package ingest

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/rollcall-telemetry/rollcall/internal/cup"
)

// withKeys makes the keys 1 and 2, and returns their public halves by id.
func withKeys(t *testing.T) (func(*Config), map[string]*ecdsa.PublicKey) {
	dir, public := t.TempDir(), map[string]*ecdsa.PublicKey{}
	for range 2 {
		key, _, err := cup.Generate(dir, "")
		if err != nil {
			t.Fatal(err)
		}
		public[key.ID()] = key.Public().(*ecdsa.PublicKey)
	}
	keys, err := cup.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return func(cfg *Config) { cfg.CUPKeys = keys }, public
}

// expectProof checks as a client does.
func (r *rig) expectProof(got reply, key *ecdsa.PublicKey, cup2key, request string) {
	r.Helper()
	requestHash, responseHash := sha256.Sum256([]byte(request)), sha256.Sum256([]byte(got.body))
	inner := sha256.Sum256(slices.Concat(requestHash[:], responseHash[:], []byte(cup2key)))
	digest := sha256.Sum256(inner[:])
	for _, header := range []string{"X-Cup-Server-Proof", "ETag"} {
		signatureHex, hashHex, _ := strings.Cut(got.header.Get(header), ":")
		signature, _ := hex.DecodeString(signatureHex)
		if hashHex != hex.EncodeToString(requestHash[:]) || !ecdsa.VerifyASN1(key, digest[:], signature) {
			r.Errorf("the %s of the %d is no proof: %q", header, got.status, got.header.Get(header))
		}
	}
}

func TestEveryAnswerToASignedRequestHasAProof(t *testing.T) {
	keys, public := withKeys(t)
	r := startRig(t, keys)
	huge := strings.Repeat(" ", maxOmahaBody+1)
	for id, key := range public {
		for body, status := range map[string]int{pingBody: 200, "": 400, `<request protocol="2.0"/>`: 400, huge: 413} {
			got := r.post(fmt.Sprintf("%s?cup2key=%s:no_nce-&cup2hreq=%x", omahaPath, id, sha256.Sum256([]byte(body))),
				body)
			r.expect(got, status)
			r.expectProof(got, key, id+":no_nce-", body)
		}
	}
	// The body's own hash counts, whatever the client says of it.
	r.expectProof(r.post(omahaPath+"?cup2key=1%3An&cup2hreq="+strings.Repeat("0", 64), pingBody), public["1"], "1:n",
		pingBody)

	r.server.waiting.Add(defaultMaxWaiting)
	got := r.post(omahaPath+"?cup2key=2:n", pingBody, "X-Goog-Update-Interactivity: bg")
	r.expectRetryLater(got, "background")
	r.expectProof(got, public["2"], "2:n", pingBody)
}

func TestAnUnknownKeyIsNamedAndThePingNotCounted(t *testing.T) {
	keys, _ := withKeys(t)
	r := startRig(t, keys)
	r.expect(r.post(omahaPath+"?cup2key=14:n", pingBody), 400, `"14"`)
	r.expect(r.post(omahaPath+"?cup2key=ML-DSA-44-16:n", pingBody), 400, "ML-DSA-44-16")
	r.expect(r.post(omahaPath+"?cup2key=1", pingBody), 400, "cup2key")
	r.expectPublished(outcomes{"unknown_cup_key": 2, "malformed": 1, "warning unknown_cup_key": 2})
}

func TestWhatCannotBeSignedIsAnsweredAndCounted(t *testing.T) {
	r := startRig(t)
	for _, got := range []reply{
		r.post(omahaPath+"?w=3:proposed-key", pingBody, `If-Match: "proof"`, "Cookie: c=1"),
		r.post(omahaPath+"?cup2key=1:n", pingBody),
	} {
		if r.expect(got, 200); got.header.Get("ETag")+got.header.Get("Set-Cookie") != "" {
			t.Errorf("the answer has the headers %v", got.header)
		}
	}
	if rsa, unsigned := testutil.ToFloat64(r.server.metrics.cupNoRSAKey), testutil.ToFloat64(r.server.metrics.cupUnsigned); rsa != 1 || unsigned != 1 {
		t.Errorf("counted %v for RSA and %v for want of keys", rsa, unsigned)
	}
	r.expectPublished(outcomes{"accepted": 2, "warning no_cup_keys": 1, "warning no_cup_rsa_key": 1})
}

func TestAWarningIsTalliedAndLoggedWithItsRemedy(t *testing.T) {
	const requests = 50
	r := startRig(t)
	for range requests {
		r.expect(r.post(omahaPath+"?cup2key=ML-DSA-44-16:n", pingBody), 200)
	}
	r.expect(r.post(omahaPath+"?w=1024", pingBody), 200) // This w is no CUP parameter.
	records := r.expectPublished(outcomes{"accepted": requests + 1, "warning no_cup_keys": requests})
	if warnings := len(records) - (requests + 1); warnings >= requests {
		t.Errorf("%d requests made %d records of warnings", requests, warnings)
	}
	log := r.log.String()
	if lines := strings.Count(log, "counted again at each check"); lines == 0 || lines >= requests {
		t.Errorf("the log has the warning %d times:\n%s", lines, log)
	}
	if !strings.Contains(log, "--cup-keys") {
		t.Errorf("the log names no remedy:\n%s", log)
	}
}

func TestTheRSAFormIsOffWithoutAnRSAKey(t *testing.T) {
	keys, _ := withKeys(t)
	r := startRig(t, keys)
	got := r.post(omahaPath+"?w=1:proposed-key", pingBody, `If-Match: "proof"`)
	if r.expect(got, 200); got.header.Get("ETag")+got.header.Get("Set-Cookie") != "" {
		t.Errorf("the answer has the headers %v", got.header)
	}
	r.expectPublished(outcomes{"accepted": 1, "warning no_cup_rsa_key": 1})
}
