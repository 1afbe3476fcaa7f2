package clienttest

import (
	"crypto/sha256"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cloudflare/circl/sign/mldsa/mldsa44"
)

// No stock Chromium can accept a proof from a key of ours, so this file verifies proofs by the rules of Chromium's
// components/client_update_protocol/cup.cc. It uses CIRCL's ML-DSA, which shares no code with the signer's.

// cupCheckJSON is a model-composed update check in protocol 4.0.
const cupCheckJSON = `{"request":{"protocol":"4.0","apps":[{"appid":"a","version":"1.0","updatecheck":{}}]}}`

// cupResponse is a response whose body has been read.
type cupResponse struct {
	status int
	header http.Header
	body   string
}

func postForProof(t *testing.T, url, body string, header http.Header) cupResponse {
	t.Helper()
	request := must(http.NewRequestWithContext(withTimeout(t), http.MethodPost, url, strings.NewReader(body)))(t)
	request.Header = header
	request.Host = header.Get("Host")
	request.Close = true
	response, err := http.DefaultTransport.RoundTrip(request)
	noError(t, err)
	defer response.Body.Close()
	return cupResponse{response.StatusCode, response.Header, string(must(io.ReadAll(response.Body))(t))}
}

// numbersInSource returns the C integer literals in the part of source that the pattern's group matches.
func numbersInSource(t *testing.T, source, pattern string) []uint32 {
	t.Helper()
	match := regexp.MustCompile(`(?s)` + pattern).FindStringSubmatch(source)
	if match == nil {
		t.Fatalf("nothing matches %s in:\n%s", pattern, source)
	}
	var numbers []uint32
	for literal := range strings.FieldsSeq(strings.ReplaceAll(match[1], ",", " ")) {
		numbers = append(numbers, uint32(must(strconv.ParseUint(literal, 0, 32))(t)))
	}
	return numbers
}

// mldsaVerifier holds what a Chromium build has compiled in.
type mldsaVerifier struct {
	version uint32
	key     mldsa44.PublicKey
}

// newMLDSAVerifier takes the two constants from what `rollcall cup keygen` printed.
func newMLDSAVerifier(t *testing.T, printed string) *mldsaVerifier {
	t.Helper()
	var der []byte
	const keyConstant = `auto kMldsa44PublicKey = std::to_array<uint8_t>\(\{(.*?)\}\);`
	for _, number := range numbersInSource(t, printed, keyConstant) {
		der = append(der, byte(number))
	}
	equal(t, "the public key's length", len(der), 1334)
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	must(asn1.Unmarshal(der, &info))(t)
	equal(t, "the public key's algorithm", info.Algorithm.Algorithm.String(), "2.16.840.1.101.3.4.3.17")
	verifier := &mldsaVerifier{version: numbersInSource(t, printed, `int kMldsa44KeyVersion = (\d+);`)[0]}
	noError(t, verifier.key.UnmarshalBinary(info.Key.Bytes))
	return verifier
}

func (v *mldsaVerifier) cup2key(nonce string) string {
	return fmt.Sprintf("ML-DSA-44-%d:%s", v.version, nonce)
}

func (v *mldsaVerifier) verify(nonce, request, response, proof string) error {
	signatureHex, hashHex, _ := strings.Cut(proof, ":")
	signature, err := hex.DecodeString(signatureHex)
	if err != nil || len(signature) != 2420 {
		return errors.New("the signature is not 2,420 bytes in hex")
	}
	requestHash := sha256.Sum256([]byte(request))
	if !strings.EqualFold(hashHex, hex.EncodeToString(requestHash[:])) {
		return errors.New("the server saw another request")
	}
	responseHash := sha256.Sum256([]byte(response))
	message := sha256.Sum256(slices.Concat(requestHash[:], responseHash[:], []byte(v.cup2key(nonce))))
	if !mldsa44.Verify(&v.key, message[:], nil, signature) {
		return errors.New("the signature is wrong")
	}
	return nil
}

func TestMLDSAProofsVerifyByChromiumsRules(t *testing.T) {
	t.Parallel()
	const nonce = "q0Xv3m7Jc1-hT9_bYw2LkPzR5sNfA8dGuEoVi4Hx6Cg"
	keys := t.TempDir()
	keygen := []string{"cup", "keygen", "--cup-keys", keys}
	runRollcall(t, append(keygen, "--id=16")...) // An ECDSA key with the same version.
	current := newMLDSAVerifier(t, runRollcall(t, append(keygen, "--algorithm=ml-dsa-44", "--id=16")...))
	next := newMLDSAVerifier(t, runRollcall(t, append(keygen, "--algorithm=ML-DSA-44")...))
	equal(t, "the versions", [2]uint32{current.version, next.version}, [2]uint32{16, 17})
	url := startServer(t, "version: 1\n", "--cup-keys", keys).url + "/service/update2/json?cup2key="

	for _, verifier := range []*mldsaVerifier{current, next} {
		response := postForProof(t, url+verifier.cup2key(nonce), cupCheckJSON, http.Header{})
		proof := response.header.Get("X-Cup-Server-Proof")
		equal(t, "the status", response.status, http.StatusOK)
		equal(t, "the proof's length", len(proof), 4905)
		equal(t, "the ETag", response.header.Get("ETag"), "")
		noError(t, verifier.verify(nonce, cupCheckJSON, response.body, proof))

		for what, err := range map[string]error{
			"another nonce":    verifier.verify(nonce[1:], cupCheckJSON, response.body, proof),
			"another request":  verifier.verify(nonce, cupCheckJSON+" ", response.body, proof),
			"another response": verifier.verify(nonce, cupCheckJSON, response.body+" ", proof),
		} {
			if err == nil {
				t.Errorf("the proof also fits %s", what)
			}
		}
	}

	ecdsa := postForProof(t, url+"16:"+nonce, cupCheckJSON, http.Header{})
	if proof := ecdsa.header.Get("ETag"); !strings.HasPrefix(proof, "30") || len(proof) > 2*72+1+64 {
		t.Errorf("the key id 16 gave no ECDSA proof: %q", proof)
	}
}
