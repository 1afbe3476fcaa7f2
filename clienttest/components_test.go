package clienttest

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"
)

// Chromium's component updater asks for an ML-DSA proof. It has Google's public key compiled in, and can accept none of
// ours. So this shows only that the server takes its request, and signs the response.
func TestChromiumsComponentUpdaterGetsAnMLDSAProof(t *testing.T) {
	t.Parallel()
	// The key's version changes between releases of Chromium, so a first run tells which one it asks for.
	refused := firstComponentCheck(t, http.NotFoundHandler())
	keyID, _, _ := strings.Cut(refused.cup2key, ":")
	if !strings.HasPrefix(keyID, "ML-DSA-44-") {
		t.Fatalf("Chromium asks for the key %q", keyID)
	}
	keys := t.TempDir()
	runRollcall(t, "cup", "keygen", "--cup-keys", keys, "--id", keyID)
	s := startServer(t, "version: 1\n", "--cup-keys", keys)

	signed := firstComponentCheck(t, httputil.NewSingleHostReverseProxy(must(url.Parse(s.url))(t)))
	equal(t, "status", signed.status, http.StatusOK)
	signature, requestHash, _ := strings.Cut(signed.proof, ":")
	const signatureBytes = 2420 // FIPS 204, for ML-DSA-44.
	equal(t, "the signature's hex digits", len(signature), 2*signatureBytes)
	equal(t, "the request's hash", requestHash, signed.cup2hreq)
	s.awaitRequests(t, 1)
}

// componentCheck is the CUP part of one request and its response.
type componentCheck struct {
	cup2key  string
	cup2hreq string
	status   int
	proof    string
}

// firstComponentCheck gives the handler the first request of a new browser's component updater, and no other.
// The response is recorded, and does not go back to the browser.
func firstComponentCheck(t *testing.T, handler http.Handler) componentCheck {
	t.Helper()
	chromium := newBrowser(t)
	checks := make(chan componentCheck, 1)
	var first sync.Once
	listener := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		first.Do(func() {
			response := httptest.NewRecorder()
			handler.ServeHTTP(response, r)
			checks <- componentCheck{
				cup2key:  r.URL.Query().Get("cup2key"),
				cup2hreq: r.URL.Query().Get("cup2hreq"),
				status:   response.Code,
				proof:    response.Header().Get("X-Cup-Server-Proof"),
			}
		})
	}))
	defer listener.Close()

	chromium.start(t, "--component-updater=fast-update,url-source="+listener.URL+"/service/update2/json")
	defer chromium.stop()
	select {
	case check := <-checks:
		return check
	case <-withTimeout(t).Done():
		t.Fatal("the component updater made no check")
		return componentCheck{}
	}
}
