package npm

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"
	"time"
)

const (
	publicRegistry = "https://registry.npmjs.org/"
	// defaultIdleTimeout is the default of npm's fetch-timeout. A mirror may be silent while it fills its cache.
	defaultIdleTimeout = 5 * time.Minute
	maxRedirects       = 10
)

// Tarball is the address of one version of a package, at the registry that the settings choose for it.
type Tarball struct {
	config *Config
	url    *url.URL
}

// Tarball finds a package such as "@scope/name". A scope's own registry wins over the general one.
func (c *Config) Tarball(name, version string) (*Tarball, error) {
	scope, _, _ := strings.Cut(name, "/")
	registry, err := url.Parse(cmp.Or(c.get(scope+":registry"), c.get("registry"), publicRegistry))
	if err != nil || registry.Host == "" || (registry.Scheme != "https" && registry.Scheme != "http") {
		return nil, errors.New("the registry in npm's settings is not a URL like " + publicRegistry)
	}
	registry.Path = cmp.Or(registry.Path, "/")
	return &Tarball{config: c, url: registry.JoinPath(name, "-", path.Base(name)+"-"+version+".tgz")}, nil
}

// Registry returns the registry's scheme and host. The rest of its URL may hold a token.
func (t *Tarball) Registry() string {
	return t.url.Scheme + "://" + t.url.Host
}

// Download copies the tarball to the writer that open returns. It calls open once the registry has responded, with
// the tarball's size, or -1 if the registry does not give it. The caller must check the hash of what was written.
func (t *Tarball) Download(ctx context.Context, open func(size int64) io.Writer) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timeout := t.config.idleTimeout()
	idle := time.AfterFunc(timeout, func() { cancel(fmt.Errorf("nothing arrived for %s", timeout)) })
	defer idle.Stop()

	response, err := t.get(ctx)
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return statusError(response.StatusCode)
	}
	body := &activeReader{reader: response.Body, onRead: func() { idle.Reset(timeout) }}
	written, err := io.Copy(open(response.ContentLength), body)
	if err != nil {
		return fmt.Errorf("it stopped after %d bytes: %w", written, cmp.Or(context.Cause(ctx), err))
	}
	return nil
}

func (t *Tarball) get(ctx context.Context) (*http.Response, error) {
	transport, err := t.config.transport()
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, t.url.String(), nil)
	if err != nil {
		return nil, withoutURL(err)
	}
	if authorization := t.authorization(); authorization != "" {
		request.Header.Set("Authorization", authorization)
	}
	client := http.Client{Transport: transport, CheckRedirect: t.checkRedirect}
	response, err := client.Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, fmt.Errorf("%w (name its authority in npm's cafile or in NODE_EXTRA_CA_CERTS)", withoutURL(err))
	}
	return response, withoutURL(err)
}

// checkRedirect keeps the registry's credentials from any other server, such as the storage behind it.
func (t *Tarball) checkRedirect(request *http.Request, earlier []*http.Request) error {
	if len(earlier) >= maxRedirects {
		return errors.New("too many redirects")
	}
	request.Header.Del("Referer")
	if request.URL.Scheme != t.url.Scheme || request.URL.Host != t.url.Host {
		request.Header.Del("Authorization")
	}
	return nil
}

// authorization returns the Authorization header for the tarball, or "". npm keys credentials by a URL without its
// scheme, as in "//host/path/:_authToken". The longest key that the tarball's URL begins with applies.
func (t *Tarball) authorization() string {
	host := t.url.Host
	if t.url.Scheme == "https" {
		host = strings.TrimSuffix(host, ":443")
	}
	for prefix := "//" + host + t.url.EscapedPath(); prefix != "//"; prefix = shorten(prefix) {
		if token := t.config.get(prefix + ":_authToken"); token != "" {
			return "Bearer " + token
		}
		if encoded := t.config.get(prefix + ":_auth"); encoded != "" {
			return "Basic " + encoded
		}
		user := t.config.get(prefix + ":username")
		password, err := base64.StdEncoding.DecodeString(t.config.get(prefix + ":_password"))
		if user != "" && len(password) > 0 && err == nil {
			return "Basic " + base64.StdEncoding.EncodeToString([]byte(user+":"+string(password)))
		}
	}
	return ""
}

// shorten removes a final slash, or else the last segment.
func shorten(prefix string) string {
	if trimmed, found := strings.CutSuffix(prefix, "/"); found {
		return trimmed
	}
	return prefix[:strings.LastIndex(prefix, "/")+1]
}

func (c *Config) idleTimeout() time.Duration {
	milliseconds, err := strconv.ParseUint(c.get("fetch-timeout"), 10, 32)
	if err != nil || milliseconds == 0 {
		return defaultIdleTimeout
	}
	return time.Duration(milliseconds) * time.Millisecond
}

// statusError quotes nothing of the response, as a server may repeat the request's credentials in it.
func statusError(status int) error {
	message := fmt.Sprintf("the registry responded with %d %s", status, http.StatusText(status))
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		message += " (check the credentials for it in .npmrc)"
	}
	return errors.New(message)
}

// withoutURL drops the URL that net/http puts in its errors, which may hold a token or a signature.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

// activeReader calls onRead after each read.
type activeReader struct {
	reader io.Reader
	onRead func()
}

func (r *activeReader) Read(p []byte) (int, error) {
	defer r.onRead()
	return r.reader.Read(p)
}
