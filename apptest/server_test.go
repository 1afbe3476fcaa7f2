package apptest

import (
	"bytes"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/rollcall-telemetry/rollcall/internal/testrig/api"
)

// server is a running Rollcall, however it was started.
type server struct {
	clients string // Ingest's base URL.
	api     api.Client
}

// fetch returns the status and body of a response. It takes headers as names and values in turn.
func fetch(t *testing.T, method, url string, body []byte, headers ...string) (int, string) {
	t.Helper()
	req := must(http.NewRequestWithContext(withTimeout(t), method, url, bytes.NewReader(body)))(t)
	for i := 0; i < len(headers); i += 2 {
		name := headers[i]
		value := headers[i+1]
		req.Header.Set(name, value)
		if name == "Host" {
			req.Host = value
		}
	}
	req.Close = true // Servers come and go on the same port.
	resp, err := http.DefaultTransport.RoundTrip(req)
	noError(t, err)
	defer resp.Body.Close()
	return resp.StatusCode, string(must(io.ReadAll(resp.Body))(t))
}

// send posts to ingest, requires a 200, and returns the response's body.
func (s server) send(t *testing.T, path string, body []byte, headers ...string) string {
	t.Helper()
	status, response := fetch(t, http.MethodPost, s.clients+path, body, headers...)
	if status != http.StatusOK {
		t.Fatalf("POST %s: %d %s", path, status, response)
	}
	return response
}

// settled waits until all that was sent is stored.
func (s server) settled(t *testing.T) api.Status {
	t.Helper()
	return must(s.api.Settled(withTimeout(t)))(t)
}

// received waits for n requests. A lone query role cannot see into a spool, so pending alone will not do.
func (s server) received(t *testing.T, n int64) api.Status {
	t.Helper()
	hasAll := func(status api.Status) bool { return status.Pending == 0 && status.Stored+status.Duplicates >= n }
	return must(s.api.Await(withTimeout(t), hasAll))(t)
}

// rows returns the rows of an API route, such as "omaha/users?by=app".
func (s server) rows(t *testing.T, route string) []api.Row {
	t.Helper()
	return must(s.api.Counts(withTimeout(t), route))(t).Rows
}

// row is rows for a route that must return exactly one.
func (s server) row(t *testing.T, route string) api.Row {
	t.Helper()
	rows := s.rows(t, route)
	if len(rows) != 1 {
		t.Fatalf("%s: got %d rows, want 1: %+v", route, len(rows), rows)
	}
	return rows[0]
}

// pageText is a console page without its markup.
func (s server) pageText(t *testing.T, path string) string {
	t.Helper()
	status, page := fetch(t, http.MethodGet, string(s.api)+path, nil)
	equal(t, path, status, http.StatusOK)
	return strings.Join(strings.Fields(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(page, " ")), " ")
}

func (s server) pageShows(t *testing.T, path string, texts ...string) {
	t.Helper()
	page := s.pageText(t, path)
	for _, text := range texts {
		if !strings.Contains(page, text) {
			t.Errorf("%s lacks %q:\n%s", path, text, page)
		}
	}
}
