package clienttest

import (
	"crypto/sha1" // go-omaha verifies a package by its SHA-1.
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
)

// packageHost serves one package, as the download server that a catalog points to.
type packageHost struct {
	url     string
	name    string
	content []byte
	damaged atomic.Bool // While it is set, a download has the right size and a wrong last byte.
}

func startPackageHost(t *testing.T, name string, content []byte) *packageHost {
	host := &packageHost{name: name, content: content}
	routes := http.NewServeMux()
	routes.HandleFunc("GET /"+name, func(w http.ResponseWriter, _ *http.Request) {
		body := slices.Clone(content)
		if host.damaged.Load() {
			body[len(body)-1]++
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		_, _ = w.Write(body) // The client reports a download that breaks.
	})
	listener := httptest.NewServer(routes)
	t.Cleanup(listener.Close)
	host.url = listener.URL + "/"
	return host
}

// catalog returns a catalog that offers the package to everyone, as that version of the app.
func (h *packageHost) catalog(app, version string) string {
	return fmt.Sprintf(`version: 1
omaha:
  - id: %s
    releases:
      - version: %s
        urls: [%q]
        packages: [{name: %s, size: %d, sha1: "%x", sha256: "%x"}]
`, app, version, h.url, h.name, len(h.content), sha1.Sum(h.content), sha256.Sum256(h.content))
}

// startFaultyProxy returns the URL of a proxy that answers the first request itself, with that status and an HTML page.
// It passes every later request on to the server.
func startFaultyProxy(t *testing.T, s server, status int) string {
	forward := httputil.NewSingleHostReverseProxy(must(url.Parse(s.url))(t))
	var hasFailed atomic.Bool
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if hasFailed.Swap(true) {
			forward.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(status)
		_, _ = fmt.Fprint(w, "<html>Down for maintenance</html>") // The client fails with or without it.
	}))
	t.Cleanup(proxy.Close)
	return proxy.URL
}

// startCountingProxy returns the URL of a proxy to the server, and the number of responses that it has passed on.
func startCountingProxy(t *testing.T, s server) (string, *atomic.Int64) {
	var responses atomic.Int64
	forward := httputil.NewSingleHostReverseProxy(must(url.Parse(s.url))(t))
	forward.ModifyResponse = func(*http.Response) error {
		responses.Add(1)
		return nil
	}
	proxy := httptest.NewServer(forward)
	t.Cleanup(proxy.Close)
	return proxy.URL, &responses
}
