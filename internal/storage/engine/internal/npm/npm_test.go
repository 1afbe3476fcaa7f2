package npm

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

const tarballPath = "/@scope/name/-/name-1.0.0.tgz"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// load returns the settings of a project that has the given .npmrc.
func load(t *testing.T, npmrc string, environ ...string) *Config {
	t.Helper()
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "package.json"), "{}")
	writeFile(t, filepath.Join(dir, ".npmrc"), npmrc)
	config, err := Load(dir, environ)
	must(t, err)
	return config
}

func download(t *testing.T, config *Config) (string, error) {
	tarball, err := config.Tarball("@scope/name", "1.0.0")
	if err != nil {
		return "", err
	}
	var content strings.Builder
	err = tarball.Download(t.Context(), func(int64) io.Writer { return &content })
	return content.String(), err
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func echoAuthorization(w http.ResponseWriter, r *http.Request) {
	fmt.Fprint(w, r.Header.Get("Authorization"))
}

// The order is that of npm's pages "config" and "npmrc".
func TestEachSourceOfSettingsWinsOverTheNext(t *testing.T) {
	root := t.TempDir()
	workDir := filepath.Join(root, "project", "src")
	writeFile(t, filepath.Join(root, "project", "package.json"), "{}")
	writeFile(t, filepath.Join(root, "node", "bin", "node"), "")
	environ := []string{"HOME=" + root + "/home", "PATH=" + root + "/node/bin", "npm_config_registry="}
	want := func(registry string) {
		t.Helper()
		config, err := Load(workDir, environ)
		must(t, err)
		tarball, err := config.Tarball("@scope/name", "1.0.0")
		must(t, err)
		if got := tarball.url.String(); got != registry+tarballPath {
			t.Errorf("got %s, want it at %s", got, registry)
		}
	}
	want("https://registry.npmjs.org")
	writeFile(t, root+"/node/etc/npmrc", "registry=https://global.test")
	want("https://global.test")
	writeFile(t, root+"/home/.npmrc", "globalconfig=~/other")
	writeFile(t, root+"/home/other", "registry=https://moved.test")
	want("https://moved.test")
	writeFile(t, root+"/home/.npmrc", "\ufeffregistry = https://user.test/npm/\r\n")
	want("https://user.test/npm")
	writeFile(t, root+"/project/.npmrc", "registry=https://project.test/npm")
	want("https://project.test/npm")
	environ = append(environ, "NPM_CONFIG_REGISTRY=https://upper.test")
	want("https://upper.test")
	environ = append(environ, "npm_config_registry=https://lower.test")
	want("https://lower.test")
	writeFile(t, root+"/node/etc/npmrc", "@scope:registry=https://scope.test\n@other:registry=https://other.test")
	want("https://scope.test")
}

func TestNpmrcSyntax(t *testing.T) {
	got := parseNpmrc(`
; a=comment
# b=comment
plain = x=y ; comment
escaped = x\;y\#z
double = "x;\ny"
single = 'x#y'
//${HOST}/:token = ${SET}-${UNSET}-${UNSET?}
list[] = x
list[] = y
[section]
plain = other
`, map[string]string{"SET": "set", "HOST": "host"})
	want := map[string]string{
		"plain": "x=y", "escaped": "x;y#z", "double": "x;\ny", "single": "x#y",
		"//host/:token": "set-${UNSET}-", "list": "x\ny",
	}
	if !maps.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestNpmrcIgnoresSpacingQuotesAndLineEnds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys := rapid.StringMatching(`[a-z@/:_-]{1,12}`)
		want := rapid.MapOf(keys, rapid.StringMatching(`[A-Za-z0-9+/=:.]{0,20}`)).Draw(t, "settings")
		space := rapid.SampledFrom([]string{"", " ", "\t"}).Draw(t, "space")
		quote := rapid.SampledFrom([]string{"", `"`, "'"}).Draw(t, "quote")
		lineEnd := rapid.SampledFrom([]string{"\n", "\r\n", "\r"}).Draw(t, "line end")
		var text strings.Builder
		for key, value := range want {
			text.WriteString(space + key + space + "=" + space + quote + value + quote + space + lineEnd)
		}
		if got := parseNpmrc(text.String(), nil); !maps.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

func FuzzNpmrc(f *testing.F) {
	f.Add("a[]=\"b\\n\" ; c\n${A?}='\\#'")
	f.Fuzz(func(t *testing.T, text string) {
		withCRLF := strings.ReplaceAll(text, "\n", "\r\n")
		if !maps.Equal(parseNpmrc(text, nil), parseNpmrc(withCRLF, nil)) {
			t.Errorf("the line ends change the meaning of %q", text)
		}
	})
}

func TestCredentialsAreThoseOfTheRegistry(t *testing.T) {
	registry := serve(t, echoAuthorization)
	for settings, want := range map[string]string{
		"HOST/npm/:_authToken=${TOKEN}":                    "Bearer secret",
		"HOST/:_authToken=short\nHOST/npm:_authToken=long": "Bearer long",
		"HOST/:_auth=dTpw":                                 "Basic dTpw",
		"HOST/:username=u\nHOST/:_password=cA==":           "Basic dTpw",
		"HOST/np:_authToken=a\nHOST/other/:_authToken=b":   "",
		"//other.test/:_authToken=a\n_authToken=b":         "",
	} {
		npmrc := strings.ReplaceAll(settings, "HOST", strings.TrimPrefix(registry, "http:"))
		got, err := download(t, load(t, npmrc, "npm_config_registry="+registry+"/npm/", "TOKEN=secret"))
		if err != nil || got != want {
			t.Errorf("%q: sent %q, want %q: %v", settings, got, want, err)
		}
	}
}

func TestCredentialsDoNotFollowARedirectToAnotherServer(t *testing.T) {
	storage := serve(t, echoAuthorization)
	registry := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, storage, http.StatusFound)
	})
	npmrc := "registry=" + registry + "\n" + strings.TrimPrefix(registry, "http:") + "/:_authToken=secret"
	if got, err := download(t, load(t, npmrc)); err != nil || got != "" {
		t.Errorf("the other server got %q: %v", got, err)
	}
}

func TestErrorsSayWhyAndHoldNoSecret(t *testing.T) {
	failing := func(handler http.HandlerFunc) string {
		host := strings.TrimPrefix(serve(t, handler), "http://")
		return "registry=http://secret:secret@" + host + "/secret/\n//" + host + "/:_authToken=secret\n"
	}
	refuses := failing(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "secret", http.StatusForbidden) })
	for want, npmrc := range map[string]string{
		"403 Forbidden (check the credentials": refuses,
		"proxy in npm's settings":              refuses + "proxy=http://u:secret@[",
		"no certificate in PEM":                refuses + "ca=secret",
		"registry in npm's settings":           "registry=secret",
		"EOF":                                  failing(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }),
		"too many redirects": failing(func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/?signature=secret", http.StatusFound)
		}),
		"stopped after 4 bytes": failing(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "8")
			fmt.Fprint(w, "half")
		}),
		"nothing arrived for 1ms": "fetch-timeout=1\n" + failing(func(_ http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
		}),
	} {
		_, err := download(t, load(t, npmrc))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got error %v, want one with %q and no secret", err, want)
		}
	}
}

func TestProxySettings(t *testing.T) {
	for _, test := range []struct{ npmrc, environ, want string }{
		{environ: "HTTP_PROXY=http://env"},
		{environ: "HTTPS_PROXY=http://env", want: "http://env"},
		{environ: "https_proxy=env:3128", want: "http://env:3128"},
		{environ: "NPM_CONFIG_HTTPS_PROXY=http://npm HTTPS_PROXY=http://env", want: "http://npm"},
		{npmrc: "proxy=http://a", environ: "HTTPS_PROXY=http://env", want: "http://a"},
		{npmrc: "proxy=http://a\nhttps-proxy=http://b", want: "http://b"},
		{npmrc: "proxy=null\nhttps-proxy=false"},
		{npmrc: "proxy=http://a", environ: "NO_PROXY=example.test"},
		{npmrc: "proxy=http://a\nnoproxy[]=other.test\nnoproxy[]=example.test"},
	} {
		choose, err := load(t, test.npmrc, strings.Fields(test.environ)...).proxy()
		must(t, err)
		proxy, err := choose(&url.URL{Scheme: "https", Host: "npm.example.test"})
		must(t, err)
		got := ""
		if proxy != nil {
			got = proxy.String()
		}
		if got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestDownloadGoesThroughTheProxy(t *testing.T) {
	proxy := serve(t, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RequestURI) })
	got, err := download(t, load(t, "registry=http://registry.invalid", "HTTPS_PROXY="+proxy))
	if err != nil || got != "http://registry.invalid"+tarballPath {
		t.Errorf("the proxy was asked for %q: %v", got, err)
	}
}

func TestPrivateAuthorityIsTrustedOnlyWhenNamed(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(echoAuthorization))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	file := writeFile(t, filepath.Join(t.TempDir(), "ca.pem"), string(authority))
	registry := "registry=" + server.URL + "\n"

	if _, err := download(t, load(t, registry)); err == nil || !strings.Contains(err.Error(), "cafile") {
		t.Errorf("an unknown authority gave %v", err)
	}
	for name, config := range map[string]*Config{
		"cafile":              load(t, registry+"cafile="+file),
		"ca":                  load(t, registry+fmt.Sprintf("ca=%q", authority)),
		"strict-ssl":          load(t, registry+"strict-ssl=false"),
		"NODE_EXTRA_CA_CERTS": load(t, registry, "NODE_EXTRA_CA_CERTS="+file),
	} {
		if _, err := download(t, config); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
