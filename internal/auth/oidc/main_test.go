package oidc

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"
)

const (
	token = "correct-horse-battery-staple"
	data  = "the data of "
)

// site is a guarded console on loopback, whose every page is data and its URL.
type site struct {
	*Guard
	url   string
	ahead atomic.Int64 // its clock's lead, as a duration

	mutex sync.Mutex
	log   strings.Builder
}

func (s *site) Write(line []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.log.Write(line)
}

func (s *site) logged() string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.log.String()
}

func newSite(t *testing.T, cfg Config) *site {
	server := httptest.NewUnstartedServer(nil)
	s := &site{url: "http://" + server.Listener.Addr().String()}
	cfg.URL, cfg.SessionLength, cfg.Log = s.url, time.Hour, zerolog.New(s)
	cfg.Now = func() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) }
	s.Guard = New(cfg)
	server.Config.Handler = s.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, data+r.URL.RequestURI())
	}))
	server.Start()
	t.Cleanup(server.Close)
	return s
}

// browser keeps cookies, and follows redirects on loopback alone.
type browser struct {
	t *testing.T
	http.Client
	// alter may change where a redirect leads.
	alter func(*url.URL)
}

func newBrowser(t *testing.T) *browser {
	b := &browser{t: t}
	b.Jar, _ = cookiejar.New(nil)
	b.CheckRedirect = func(r *http.Request, _ []*http.Request) error {
		if r.URL.Hostname() != "127.0.0.1" {
			t.Errorf("redirected to %s", r.URL)
			return http.ErrUseLastResponse
		}
		if b.alter != nil {
			b.alter(r.URL)
		}
		return nil
	}
	return b
}

type page struct {
	status int
	header http.Header
	body   string
}

// do takes headers as names and values in turn.
func (b *browser) do(method, address string, form url.Values, headers ...string) page {
	b.t.Helper()
	request, err := http.NewRequestWithContext(b.t.Context(), method, address, strings.NewReader(form.Encode()))
	if err != nil {
		b.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := b.Do(request)
	if err != nil {
		b.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		b.t.Fatal(err)
	}
	return page{response.StatusCode, response.Header, string(body)}
}

func (b *browser) get(address string, headers ...string) page {
	b.t.Helper()
	return b.do(http.MethodGet, address, nil, headers...)
}

func (b *browser) session(s *site) string {
	address, _ := url.Parse(s.url)
	for _, cookie := range b.Jar.Cookies(address) {
		if cookie.Name == sessionCookie {
			return cookie.Value
		}
	}
	return ""
}

// attribute returns what the page has between the opening and the next quote.
func (p page) attribute(t *testing.T, opening string) string {
	t.Helper()
	match := regexp.MustCompile(regexp.QuoteMeta(opening) + `"([^"]*)"`).FindStringSubmatch(p.body)
	if match == nil {
		t.Fatalf("no %s in:\n%s", opening, p.body)
	}
	return html.UnescapeString(match[1])
}

func (p page) shows(t *testing.T, path string) {
	t.Helper()
	if p.status != http.StatusOK || p.body != data+path {
		t.Errorf("want the page %s, got %d:\n%s", path, p.status, p.body)
	}
}

func (p page) refuses(t *testing.T, status int, text string) {
	t.Helper()
	if p.status != status || !strings.Contains(p.body, text) || strings.Contains(p.body, data) {
		t.Errorf("want %d with %q and no data, got %d:\n%s", status, text, p.status, p.body)
	}
}
