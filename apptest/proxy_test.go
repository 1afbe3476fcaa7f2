package apptest

import (
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/rollcall-telemetry/rollcall/internal/testrig"
)

const basePath = "/tools/rollcall"

// proxyVisitor keeps cookies and follows redirects, as a browser does.
type proxyVisitor struct {
	t      *testing.T
	client http.Client
	origin string
}

func newProxyVisitor(t *testing.T, origin string) *proxyVisitor {
	return &proxyVisitor{t: t, origin: origin, client: http.Client{Jar: must(cookiejar.New(nil))(t)}}
}

// open gets a URL, or posts a form to it. It checks the final status, and returns the final URL and the page.
func (v *proxyVisitor) open(address string, form url.Values, status int) (arrivedAt, page string) {
	t := v.t
	t.Helper()
	if strings.HasPrefix(address, "/") {
		address = v.origin + address
	}
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request := must(http.NewRequestWithContext(withTimeout(t), method, address, strings.NewReader(form.Encode())))(t)
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.Header.Set("Origin", v.origin)
	response, err := v.client.Do(request)
	noError(t, err)
	defer response.Body.Close()
	equal(t, address, response.StatusCode, status)
	return response.Request.URL.String(), string(must(io.ReadAll(response.Body))(t))
}

// find returns the first group of a pattern in a page.
func (v *proxyVisitor) find(page, pattern string) string {
	v.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page)
	if match == nil {
		v.t.Fatalf("no %s in:\n%s", pattern, page)
	}
	return html.UnescapeString(match[1])
}

// walk checks that every URL in the pages is under the base path, and opens one for each path.
func (v *proxyVisitor) walk(firstPage string) (opened map[string]bool) {
	opened = map[string]bool{}
	urls := regexp.MustCompile(`(?:href|src|action)="([^"#]+)`)
	for pages := []string{firstPage}; len(pages) > 0; pages = pages[1:] {
		for _, match := range urls.FindAllStringSubmatch(pages[0], -1) {
			link := html.UnescapeString(match[1])
			route, isUnderPath := strings.CutPrefix(strings.TrimPrefix(link, v.origin), basePath+"/")
			if !isUnderPath {
				v.t.Fatalf("%s leads out of the console", link)
			}
			route, _, _ = strings.Cut(route, "?")
			if !opened[route] && !strings.HasPrefix(route, "auth/") {
				opened[route] = true
				_, page := v.open(link, nil, http.StatusOK)
				pages = append(pages, page)
			}
		}
	}
	return opened
}

func TestTheConsoleUnderAPathBehindNginx(t *testing.T) {
	t.Parallel()
	// nginx passes the path on as it is, unless proxy_pass ends in a slash.
	for name, ending := range map[string]string{"path kept": "", "path removed": "/"} {
		t.Run(name, func(t *testing.T) {
			proxy := testrig.NewNginx(t)
			console := proxy.URL + basePath
			provider := must(mockoidc.Run())(t)
			defer provider.Server.Close()
			_, s := startUp(t, t.TempDir(), "--console-url", console+"/", "--console-token", consoleToken,
				"--oidc-issuer", provider.Issuer(), "--oidc-client-id", provider.ClientID,
				"--oidc-client-secret", provider.ClientSecret, "--oidc-allow-anyone", "--idle-timeout", "1s")
			proxy.Start(t, fmt.Sprintf("location %s/ { proxy_pass %s%s; }", basePath, s.api, ending))
			s.send(t, "/service/update2", []byte(
				`<request protocol="3.0"><app appid="demo" version="1.0" machineid="m1"><ping r="-1"/></app></request>`))
			testrig.Eventually(t, "the request is stored", func() bool {
				_, status := fetch(t, http.MethodGet, string(s.api)+"/api/v1/status", nil, bearer...)
				return strings.Contains(status, `"stored":1,`)
			})

			v := newProxyVisitor(t, proxy.URL)
			asked := console + "/app?app=demo"
			_, signIn := v.open(asked, nil, http.StatusUnauthorized)
			equal(t, "the sign-in page has its styles", v.walk(signIn)["assets/console.css"], true)
			form := url.Values{"token": {consoleToken}, "next": {v.find(signIn, `name="next" value="([^"]*)`)}}
			arrivedAt, page := v.open(v.find(signIn, `action="([^"]*)`), form, http.StatusOK)
			equal(t, "the page after the token", arrivedAt, asked)
			equal(t, "cookies for other sites", len(v.client.Jar.Cookies(must(url.Parse(proxy.URL+"/other"))(t))), 0)

			opened := v.walk(page)
			for _, route := range []string{"", "machine", "pipeline", "assets/console.js", "api/v1/omaha/users"} {
				equal(t, "a link leads to /"+route, opened[route], true)
			}
			_, description := v.open(console+"/api/v1/openapi.yaml", nil, http.StatusOK)
			equal(t, "the API's server", v.find(description, `servers:\s+- url: (\S+)`), basePath+"/api/v1")
			_, notFound := v.open(console+"/no/such/page", nil, http.StatusNotFound)
			equal(t, "the way home", v.find(notFound, `class="button primary" href="([^"]*)`), basePath+"/")
			v.open(console+"/assets", nil, http.StatusNotFound) // after the router's own redirect
			v.open(console+"/healthz", nil, http.StatusOK)

			arrivedAt, _ = v.open(v.find(page, `method="post" action="([^"]*)`), url.Values{}, http.StatusOK)
			equal(t, "the page after signing out", arrivedAt, console+"/auth/sign-in")
			_, signIn = v.open(asked, nil, http.StatusUnauthorized)
			arrivedAt, _ = v.open(v.find(signIn, `class="button primary" href="([^"]*)`), nil, http.StatusOK)
			equal(t, "the page after the provider", arrivedAt, asked)

			if output, ok := run(t, "report", "--url", console, "--console-token", consoleToken); !ok {
				t.Errorf("the report failed:\n%s", output)
			}
			expectIdleConnectionsToClose(t, s.clients, string(s.api))
		})
	}
}

// expectIdleConnectionsToClose fails if a server keeps an idle connection for anything near the default timeout.
func expectIdleConnectionsToClose(t *testing.T, servers ...string) {
	for _, server := range servers {
		conn := must(net.Dial("tcp", strings.TrimPrefix(server, "http://")))(t)
		noError(t, conn.SetDeadline(time.Now().Add(45*time.Second)))
		must(io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"))(t)
		if _, err := io.Copy(io.Discard, conn); err != nil {
			t.Errorf("an idle connection to %s gives %v", server, err)
		}
		noError(t, conn.Close())
	}
}
